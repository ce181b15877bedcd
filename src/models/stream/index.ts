// Nothing under this entry point loads an SDK or a Node built-in, so it also runs in browsers and on the edge.
export { ModelError } from '../errors.js';
export type { Protocol, Reply, StreamEvent } from '../types.js';
export { aggregateStream, teeStream } from './events.js';
export { type ParseOptions, parseStream } from './parse-stream.js';
