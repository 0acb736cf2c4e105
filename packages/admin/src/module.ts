import { DefaultComponent, Module, Provides, Tag, Telemetry } from '@cacheweave/core';
import { AdminAuthenticator } from './authenticator';
import { LoadTimes } from './load-times';
import { AdminServer } from './server';
import { AdminSettings } from './settings';
import { TokenAuthenticator } from './token-authenticator';

/** Under a tag, its telemetry stands beside the application's own. */
abstract class AdminTag {}

/** Opens the management port: metrics, probes, the API and the dashboard. */
@Module({ components: [AdminServer] })
export class AdminModule {
  /** @internal */
  @DefaultComponent()
  @Provides(AdminAuthenticator, { inject: [AdminSettings] })
  authenticator({ tokens }: AdminSettings): AdminAuthenticator {
    return new TokenAuthenticator(tokens);
  }

  /** @internal */
  @Tag(AdminTag)
  @Provides(Telemetry, { inject: [AdminSettings, LoadTimes] })
  telemetry({ enabled }: AdminSettings, times: LoadTimes): Telemetry {
    const telemetry = new Telemetry();
    if (enabled) telemetry.load = ({ cache }, run) => times.measure(cache, run);
    return telemetry;
  }
}
