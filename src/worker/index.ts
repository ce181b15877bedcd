export { loadApp } from '../definitions/load-app.js';
export { type RunningWorker, startWorker, type WorkerOptions } from './start-worker.js';
