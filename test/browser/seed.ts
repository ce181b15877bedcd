import { call, eventOf } from '../support/test-app.js';
import { FLASH, HAIKU, MINI } from './shop.js';

const OVERLOADED = { error: { status: 529, message: 'Overloaded' } };
const usage = (inputTokens, outputTokens) => ({ usage: { inputTokens, outputTokens } });
const lastText = ({ messages }) => messages.at(-1).content[0].text;

const steps = (order, amount) => [
  { ...call('find_order', { id: order }), ...usage(812, 46) },
  { ...call('check_policy', { reason: 'damaged' }), ...usage(934, 38) },
  { ...call('issue_refund', { order, amount }), ...usage(1021, 52) },
];

/** Fills the store with one of everything, through real runs. */
export async function seed(stack) {
  await seedJobs(stack);
  await seedRuns(stack);
}

async function seedRuns({ pawl, provider }) {
  const start = (agent, id, input, script, more = {}) => {
    provider.script(script);
    return pawl.start(agent, { id, input, ...more });
  };
  const say = async (...given) => (await start(...given)).result();

  const threadId = 'ticket-5521';
  const parcel = [
    { ...call('research', { input: 'Where is order 1187?' }), reasoning: 'I need the order first.', ...usage(640, 31) },
    { ...call('find_order', { id: 1187 }), ...usage(220, 18) },
    { ...call('find_order', { id: '1187' }), ...usage(290, 18) },
    { text: 'Order 1187 was delivered three days ago.', ...usage(350, 12) },
    {
      text: 'Your teapot was delivered three days ago.\n\nIf it has not reached you, please check with your neighbours first. We will send another if it is still missing on Friday.',
      ...usage(790, 44),
    },
  ];
  await say('support', 'parcel-1187', 'Where is my parcel? It is order 1187.', parcel, { threadId });
  await say('support', 'parcel-1187-b', 'A neighbour had it. Thanks!', ['Glad it turned up.'], { threadId });
  await pawl.threads.fork(threadId, { id: 'ticket-5521-missing', at: -2, edit: 'Nobody has seen it.' });
  await say('support', 'parcel-1187-c', undefined, ['I am sorry. A new one leaves today.'], {
    threadId: 'ticket-5521-missing',
  });
  await pawl.threads.fork(threadId, { id: 'ticket-5521-haiku', model: HAIKU });
  await say('support', 'parcel-1187-d', 'Is it safe in a dishwasher?', ['Yes, on the top rack.'], { threadId });

  const verdict = { text: '{"refunded":true,"reason":"Damaged in transit, within 30 days."}', ...usage(1130, 24) };
  const done = await start('refund', 'refund-2038', 'The lid of my teapot was cracked. Order 2038.', [
    ...steps('2038', 48),
    verdict,
  ]);
  await done.approve((await eventOf(done, 'approval')).callId, { input: { order: '2038', amount: 24 } });
  await done.result();

  const down = () => ({ error: { status: 503, message: 'The model is loading' } });
  await eventOf(await start('vllm/qwen3-8b', 'summary-1', "Summarise this week's complaints", down), 'run_end');

  const script = [OVERLOADED, OVERLOADED, ...steps('2041', 48)];
  const input = 'Order 2041 arrived in pieces. I would like my money back.';
  await eventOf(await start('refund', 'refund-2041', input, script, { threadId: 'ticket-5530' }), 'approval');
  await eventOf(
    await start('refund', 'refund-2044', 'Two of the six cups in order 2044 are chipped.', steps('2044', 16)),
    'approval',
  );

  const definition = {
    model: [FLASH, MINI],
    description: 'Sorts new tickets',
    instructions: 'Name the team that should take this ticket.',
    tools: ['find_order'],
  };
  await pawl.agents.create('triage', definition, { tags: ['support'] });
}

async function seedJobs({ pawl, provider }) {
  provider.script((request) =>
    lastText(request).endsWith('7')
      ? { error: { status: 400, message: 'The request is malformed' } }
      : { text: 'Delivered on time, with no complaint.', ...usage(2400, 120) },
  );
  const items = Array.from({ length: 60 }, (_, index) => ({
    id: `order-${1001 + index}`,
    input: `Review order ${1001 + index}`,
  }));
  await pawl.batches.start({ id: 'nightly-review', agent: 'research', items });
  await pawl.batches.wait('nightly-review');

  const teams = ['billing', 'shipping'];
  const cases = Array.from({ length: 12 }, (_, index) => ({
    id: `ticket-${index + 1}`,
    prompt: `${index % 2 ? 'My parcel is late' : 'I was charged twice'}. Which team takes ticket ${index + 1}?`,
    expected: teams[index % 2],
    category: teams[index % 2],
  }));
  provider.script((request) => {
    const index = cases.findIndex(({ prompt }) => prompt === lastText(request));
    const right = { 'claude-haiku-4-5': 12, 'gpt-5.4-mini': 10 }[request.model] ?? 3;
    return { text: index < right ? cases[index].expected : 'sales', ...usage(1800, 90) };
  });
  await pawl.evals.start({
    id: 'routing-1',
    suite: { name: 'Ticket routing', contestants: [HAIKU, MINI, FLASH], scorers: ['exact'], cases },
  });
  await pawl.evals.wait('routing-1');
}
