import { describePatterns } from './simulation';

describePatterns('strict');
