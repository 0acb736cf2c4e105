export { AdminAuthenticator, type AdminCaller } from './authenticator';
export { AdminModule } from './module';
export { AdminServer } from './server';
