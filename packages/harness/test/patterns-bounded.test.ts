import { describePatterns } from './simulation';

describePatterns('bounded');
