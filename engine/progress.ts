/** How far a long task has come. The unit is the task's own, and `total` may grow while writes go on. */
export interface Progress {
  done: number;
  total: number;
}
