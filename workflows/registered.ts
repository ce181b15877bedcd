// The workflow types that every worker serves. Their names are in users' histories, so none may be renamed.
export { runAgent } from './run-agent.js';
