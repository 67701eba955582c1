import { open } from 'untorn';
import { runStep } from './program.cjs';

runStep(open);
