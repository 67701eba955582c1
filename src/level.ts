export { UntornLevel, type UntornLevelOptions } from './level/database.js';
