import { type Evidence, groupBy, ownEvents } from '../evidence.js';
import { type Checks, callsOf } from './check.js';

/** The attempts that completed without asking a provider or starting a tool. */
export function servedFromStore({ attempts }: Evidence) {
  // A sub-agent's result is handed over by a local activity that starts no tool, so local ones say nothing.
  const idle = [...attempts.values()].filter((one) => one.completed && !one.isLocal && !one.askedFor && !one.tool);
  const count = (name) => idle.filter(({ activity }) => activity === name).length;
  return { replies: count('callModel'), results: count('callTool') };
}

// An outcome's time is taken while its transaction holds the run's lock. An attempt that begins later has to wait for
// that lock and so finds the outcome: if it goes on to make the call, that is a repeat. One that began earlier was in
// flight, and may make the call again.
export const calls: Checks = {
  'no stored model call is repeated'({ accounts, asked, attempts }, expect) {
    const byTurn = groupBy(asked, ({ job, turn }) => `${job} ${turn}`);
    const expectBefore = (storedAt, requests, what) => {
      for (const { attempt, serial, job, turn } of requests) {
        const late = attempts.get(attempt).began - storedAt;
        const complaint = `${job}, turn ${turn}: request ${serial} came from an attempt that began ${late} ms after ${what} was stored.`;
        expect(late <= 0, complaint);
      }
    };
    for (const account of accounts) {
      const { id } = account.job;
      for (const [turn, { serial, storedAt }] of account.replies.entries())
        expectBefore(storedAt, byTurn.get(`${id} ${turn}`) ?? [], `reply ${serial}`);
      // A failure that is final is an outcome too. It is stored with the `reset` before the `fallback`.
      const events = ownEvents(account);
      const fallback = events.findIndex((event) => event.type === 'fallback' && event.error.code === 'model_not_found');
      if (fallback < 0) continue;
      const reset = events.slice(0, fallback).findLast(({ type }) => type === 'reset');
      const refused = asked.filter(({ job, fault }) => job === id && fault === 'no such model');
      expectBefore(Date.parse(reset?.at), refused, 'its failure');
    }
    for (const [attempt, requests] of groupBy(asked, ({ attempt }) => attempt))
      expect(requests.length === 1, `The attempt ${attempt} sent ${requests.length} requests.`);
  },

  'no stored tool call is repeated'({ accounts }, expect) {
    for (const { label, starts, storedAt, account } of callsOf(accounts)) {
      // A call that a cancellation cut short has no outcome, and may not begin once the run has ended.
      const closedAt = storedAt ?? (Date.parse(account.info.endedAt) || Infinity);
      for (const { began } of starts) {
        const late = began - closedAt;
        expect(late <= 0, `${label}: started by an attempt that began ${late} ms after its result was stored.`);
      }
    }
  },

  'calls were caught between the store and Temporal, and answered from the store'(evidence, expect) {
    const { replies, results } = servedFromStore(evidence);
    expect(replies > 0, 'No model call was answered from the store.');
    expect(results > 0, 'No tool call was answered from the store.');
  },

  'no atMostOnce tool starts twice'({ accounts }, expect) {
    for (const { label, name, starts } of callsOf(accounts))
      if (name === 'charge') expect(starts.length <= 1, `${label} started ${starts.length} times.`);
  },

  'order holds, and only the calls of stored replies run'({ accounts, attempts }, expect) {
    const stored = callsOf(accounts);
    for (const { label, planned, name, starts, reply, turn, account } of stored) {
      expect(name === planned?.tool, `${label} is not what the model asked for.`);
      if (planned?.outOfOrder) expect(starts.length === 0, `${label} ran out of order.`);
      const earlier = account.replies.slice(0, turn).flatMap((before) => before.calls);
      const due = earlier.filter((call) => !call.planned?.outOfOrder && call.planned?.verdict !== 'deny');
      for (const { tool } of starts) {
        const isInTurn = tool.at >= reply.storedAt && due.every(({ storedAt }) => storedAt <= tool.at);
        expect(isInTurn && tool.name === name, `${label} started before all that precedes it was stored.`);
      }
    }
    const known = new Set(stored.flatMap(({ starts }) => starts));
    for (const attempt of attempts.values()) {
      if (attempt.tool) expect(known.has(attempt), `${JSON.stringify(attempt.tool)} belongs to no stored reply.`);
    }
  },

  'each call has one idempotency key, and shares it with no other'({ accounts }, expect) {
    const taken = new Set();
    for (const { label, starts, account } of callsOf(accounts).filter(({ starts }) => starts.length > 0)) {
      const key = starts[0].tool.idempotencyKey;
      const isSteady = starts.every(({ tool }) => tool.idempotencyKey === key && tool.runId === account.info.id);
      expect(isSteady && !taken.has(key), `${label} had ${starts.map(({ tool }) => tool.idempotencyKey)}.`);
      taken.add(key);
    }
  },

  'a tool that needs approval runs only as it was approved'({ accounts }, expect) {
    for (const { label, id, planned, starts, account } of callsOf(accounts)) {
      if (!planned?.verdict) continue;
      const [asks, answers] = ['approval', 'approval_answered'].map((type) =>
        ownEvents(account).filter((event) => event.type === type && event.callId === id),
      );
      if (planned.verdict !== 'ignore')
        expect(asks.length === 1 && answers.length === 1, `${label}: ${asks.length} asks, ${answers.length} answers.`);
      if (planned.verdict === 'deny' || planned.verdict === 'ignore') expect(starts.length === 0, `${label} ran.`);
      for (const { tool } of starts) {
        expect(tool.at >= Date.parse(answers[0]?.at), `${label} started before it was approved.`);
        expect(!!tool.input.edited === (planned.verdict === 'edit'), `${label} ran with the wrong arguments.`);
      }
    }
  },
};
