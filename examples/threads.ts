// A conversation of two turns, then a fork that asks the second question differently, of another model.
import { agent, defineApp, type Message } from 'pawl';
import { startTestApp } from 'pawl/testing';

const app = defineApp({ agents: { guide: agent({ model: 'openai/gpt-5.4-mini' }) } });

const textOf = ({ content }: Message): string =>
  typeof content === 'string' ? content : content.map((part) => (part.type === 'text' ? part.text : '')).join('');

const { pawl, close } = await startTestApp(app, {
  script: ['Lisbon.', 'By train.', 'Grilled sardines.'],
});
try {
  for (const input of ['Where should I go in May?', 'How do I get there?']) {
    await (await pawl.start('guide', { input, threadId: 'trip' })).result();
  }

  await pawl.threads.fork('trip', { id: 'food', at: 2, edit: 'What do I eat?', model: 'anthropic/claude-haiku-4-5' });
  // With no input, a run answers the thread as it stands.
  const { model } = await (await pawl.start('guide', { threadId: 'food' })).result();
  console.log(`the fork was answered by ${model}`);

  for (const id of ['trip', 'food']) {
    console.log(`${id}: ${(await pawl.threads.messages(id)).map(({ message }) => textOf(message)).join(' / ')}`);
  }
  console.log(await pawl.threads.mermaid('trip'));
} finally {
  await close();
}
