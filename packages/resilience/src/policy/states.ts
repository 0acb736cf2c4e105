import { Clock, Component } from '@cacheweave/core';
import { PolicyReporter } from './reporter';

/** What the methods that use one policy share, within one application. It has an entry for each declared policy. */
@Component({ inject: [Clock, PolicyReporter] })
export class PolicyStates {
  private readonly states = new Map<string, unknown>();

  constructor(
    private readonly clock: Clock,
    private readonly reporter: PolicyReporter,
  ) {}

  /** `create` is handed what it may keep, so that `app.refresh` of either also replaces the states. */
  of<State>(path: string, create: (clock: Clock, reporter: PolicyReporter) => State): State {
    if (!this.states.has(path)) this.states.set(path, create(this.clock, this.reporter));
    return this.states.get(path) as State;
  }
}
