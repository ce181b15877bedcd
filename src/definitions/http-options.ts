/** What the app allows the callers of its HTTP service. */
export interface HttpOptions {
  /** Whether a run's `options` are accepted. Default: false. */
  allowOptions?: boolean;
}
