/** Which of several ways a device has of doing something is in force, and why, as a phrase. */
export interface Means {
  name: string;
  reason: string;
}
