import { describeSchedules } from './simulation';

describeSchedules('strict');
