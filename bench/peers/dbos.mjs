import { createOpenAICompatible } from '@ai-sdk/openai-compatible';
import { DBOS } from '@dbos-inc/dbos-sdk';
import { durableCalls } from '@dbos-inc/vercel-ai';
import { wrapLanguageModel } from 'ai';
import { serve } from '../processes/serve.mjs';
import { lookUp, TOOL } from '../workload.mjs';
import { askAgent } from './ai-agent.mjs';

const provider = createOpenAICompatible({ name: 'bench', baseURL: process.env.BENCH_PROVIDER_URL });
const model = wrapLanguageModel({ model: provider('scripted'), middleware: durableCalls() });
const execute = (input) => DBOS.runStep(async () => lookUp(input), { name: TOOL.name });
const run = DBOS.registerWorkflow((prompt) => askAgent({ prompt, model, execute }), { name: 'agent' });

DBOS.setConfig({
  name: 'bench',
  systemDatabaseUrl: process.env.BENCH_DATABASE_URL,
  logLevel: 'error',
  enableOTLP: false,
  runAdminServer: false,
});
await DBOS.launch();
serve({ run });
