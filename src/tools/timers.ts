/** Node fires a timer that is longer than this at once. */
export const MAX_TIMER_MS = 2 ** 31 - 1;
