import { describeSchedules } from './simulation';

describeSchedules('bounded');
