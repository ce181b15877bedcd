import type { Account, Evidence } from '../evidence.js';

/** Takes one fact, and what to say if it does not hold. */
export type Expect = (holds: unknown, complaint: string) => void;

/** Invariants by name. One that examines nothing has failed, since it has shown nothing. */
export type Checks = Record<string, (evidence: Evidence, expect: Expect) => void>;

const SHOWN = 5;

/** Prints a line for each check, and gives the number that failed. */
export function runChecks(checks: Checks, evidence: Evidence): number {
  let failed = 0;
  for (const [name, check] of Object.entries(checks)) {
    const complaints: string[] = [];
    let facts = 0;
    check(evidence, (holds, complaint) => {
      facts++;
      if (!holds) complaints.push(complaint);
    });
    const passed = facts > 0 && complaints.length === 0;
    if (!passed) failed++;
    console.log(passed ? `ok    ${name} (${facts} facts)` : `FAIL  ${name} (${complaints.length} of ${facts} facts)`);
    for (const complaint of complaints.slice(0, SHOWN)) console.log(`        ${complaint}`);
  }
  console.log(`\n${Object.keys(checks).length - failed} passed, ${failed} failed`);
  return failed;
}

/** Every tool call in every thread. */
export function callsOf(accounts: Account[]) {
  return accounts.flatMap((account) =>
    account.replies.flatMap((reply, turn) =>
      reply.calls.map((call) => ({
        ...call,
        account,
        reply,
        turn,
        label: `${account.job.id}, turn ${turn}, ${call.name}`,
      })),
    ),
  );
}
