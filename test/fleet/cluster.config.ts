import { agent, defineApp } from 'pawl';

const providers = JSON.parse(process.env.CLUSTER_PROVIDERS ?? '{}');
// Lets a test tell which worker made a request.
for (const name in providers) providers[name].headers = { 'x-worker': String(process.pid) };
const settings = { maxOutputTokens: 100, retry: { initialDelay: 20 } };

/** An agent for each provider, named after it, and one that falls back from `first` to `second`. */
export default defineApp({
  providers,
  breaker: { cooldown: '3s' },
  budgets: { tenant: { usd: 1, period: 'total', scope: ({ tenant }) => tenant ?? null } },
  agents: {
    ...Object.fromEntries(Object.keys(providers).map((name) => [name, agent({ ...settings, model: `${name}/m` })])),
    ...(providers.first && { chain: agent({ ...settings, model: ['first/m', 'second/m'] }) }),
  },
});
