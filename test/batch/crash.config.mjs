import { agent, defineApp } from 'pawl';

export default defineApp({
  providers: { scripted: JSON.parse(process.env.CRASH_PROVIDER) },
  agents: { echo: agent({ model: 'scripted/gpt-4o' }) },
});
