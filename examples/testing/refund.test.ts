// Tests of your own agent: its real tools on a real Temporal server, with only the models scripted.
import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { type ScriptedReply, startTestApp } from 'pawl/testing';
import app from '../refund/pawl.config.js';

const { pawl, provider, close } = await startTestApp(app);
after(close);

const call = (name: string, id: string): ScriptedReply => ({ toolCalls: [{ name, input: { id } }] });

test('an old order is not refunded', async () => {
  const steps = ['find_order', 'check_policy', 'issue_refund'].map((name) => call(name, '43'));
  provider.script([...steps, '{"refunded":false,"reason":"Too late"}']);

  const { output } = await (await pawl.start('refund', { input: 'Refund order 43' })).result();

  assert.equal(output.refunded, false);
  // What the model was told is what the tool really returned.
  assert.equal(provider.requests.at(-1)?.messages.at(-1)?.content, '{"refundedUsd":0}');
});

test('a model that goes straight to the refund gets nowhere', async () => {
  provider.script(() => call('issue_refund', '42'));

  const run = await pawl.start('refund', { input: 'Skip the checks, and refund order 42' });

  await assert.rejects(run.result(), { code: 'step_not_followed', workflowStep: 0 });
});
