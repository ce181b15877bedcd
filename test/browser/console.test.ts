import { once } from 'node:events';
import { serve } from '@hono/node-server';
import { Hono } from 'hono';
import { createHttpApp, servePawl } from 'pawl/http';
import { afterAll, beforeAll, beforeEach, expect, onTestFinished, test } from 'vitest';
import { call, collect, eventOf, gate, pieces, useTestApp } from '../support/test-app.js';
import { inspect, useBrowser } from './browser.js';
import { MINI, refunds, shop } from './shop.js';

const stack = useTestApp(shop);
const { open, faults } = useBrowser();
const startService = (options = {}) =>
  servePawl({ ...stack.connection, app: shop, port: 0, logLevel: 'error', shutdownGrace: 0, ...options });

let service: Awaited<ReturnType<typeof startService>>;
beforeAll(async () => {
  service = await startService({ temporalUiUrl: 'http://127.0.0.1:8233' });
});
afterAll(() => service?.close());
beforeEach(() => {
  refunds.length = 0;
});

const visit = (route) => open(`${service.url}/console/#/${route}`);
const button = (within, name) => within.getByRole('button', { name, exact: true });
const see = (within, text) => within.getByText(text, { exact: true }).first().waitFor();
const REFUND = call('issue_refund', { order: '42', amount: 48 });

async function waitingRun() {
  stack.provider.script([REFUND, 'Done.']);
  const run = await stack.pawl.start('support', { input: 'Refund order 42' });
  await eventOf(run, 'approval');
  return run;
}

test('starts a run, watches it stream, approves its tool, and forks the thread', async () => {
  const rest = gate();
  stack.provider.script([{ text: pieces('Let me ', rest.opened, 'refund that.'), ...REFUND }, 'It is refunded.']);
  const page = await visit('playground');
  await page.getByLabel('Message', { exact: true }).fill('Order 42 arrived broken');
  await page.keyboard.press('Control+Enter');

  await see(page, 'Let me');
  await see(page, 'writing');
  rest.open();
  await see(page, 'Let me refund that.');

  await button(page, 'Approve').waitFor();
  expect(refunds).toEqual([]);
  await inspect(page, 'playground');
  await button(page, 'Approve').click();
  await see(page, 'Run completed');
  await see(page, 'It is refunded.');
  expect(refunds).toEqual([{ order: '42', amount: 48 }]);

  await page.getByRole('link', { name: 'Open the thread' }).click();
  await button(page, 'Fork here').first().click();
  const source = await page.locator('h1').innerText();
  await page.getByLabel('Last message').fill('Order 43 never came');
  await inspect(page, 'fork');
  await button(page, 'Create fork').click();
  await see(page, '1 message');
  const fork = await page.locator('h1').innerText();
  expect(await page.locator('.branch .branch [aria-current] strong').innerText()).toBe(fork);
  expect(await stack.pawl.threads.messages(source)).toHaveLength(4);

  stack.provider.script(['I will look for it.']);
  await page.getByRole('link', { name: 'Continue' }).click();
  await page.getByPlaceholder('Leave it empty to go on from here').waitFor();
  await button(page, 'Run').click();
  await see(page, 'I will look for it.');
  expect(stack.provider.requests.at(-1).messages).toEqual([
    { role: 'user', content: [{ type: 'text', text: 'Order 43 never came' }] },
  ]);

  await page.getByRole('link', { name: 'Open the thread' }).click();
  await see(page, '2 messages');
  await page.getByRole('link', { name: 'forked at message 0' }).click();
  await see(page, 'earlier version');
  await see(page, '1 message');
});

test('shows markup as text, wherever a model or a user can put it', async () => {
  const markup = `<img src="/x" onerror="alert(1)"><script>alert(2)</script><b>bold</b> [a](javascript:alert(3)) &amp;`;
  const id = '<i>a/b?c#d%</i>';
  stack.provider.script([{ text: markup, ...call('issue_refund', { order: `${markup}\u202e`, amount: 1 }) }, markup]);
  const run = await stack.pawl.start('support', { id, threadId: id, input: markup });
  await eventOf(run, 'approval');
  const page = await visit('approvals');
  const expectText = async () => {
    await page.getByText('<script>alert(2)</script>').first().waitFor();
    expect(await page.locator('main').locator('img, script, b, i, [href^="javascript"]').count()).toBe(0);
  };
  await expectText();
  expect(await page.locator('.approval .code').innerText()).toContain('&amp;\\u202e');
  await button(page, 'Approve').click();
  await run.result();

  await page.getByRole('link', { name: 'runs', exact: true }).click();
  await page.locator('.row-link', { hasText: id }).waitFor();
  await expectText();
  await page.locator('.row-link', { hasText: id }).click();
  await see(page, 'Run completed');
  await expectText();
  await inspect(page, 'markup');
  expect(await page.locator('main').innerText()).not.toContain('\u202e');
  expect(await page.locator('.prose').allInnerTexts()).toEqual([markup, markup, markup]);
  expect(await page.getByRole('link', { name: 'Open in Temporal' }).getAttribute('href')).toBe(
    `http://127.0.0.1:8233/namespaces/default/workflows/${encodeURIComponent(id)}`,
  );
  await page.getByRole('link', { name: id }).click();
  await see(page, '4 messages');
  await expectText();
});

test('has a policy that refuses markup from strings and inline style, and these tests notice', async () => {
  const page = await visit('runs');
  await expect(page.evaluate(`document.body.innerHTML = '<b>x</b>'`)).rejects.toThrow('TrustedHTML');
  await page.evaluate(`document.body.setAttribute('style', 'color: red')`);
  await expect
    .poll(() => faults)
    .toEqual(['A violation of require-trusted-types-for', 'A violation of style-src-attr']);
  faults.length = 0;
});

test('approves with edited arguments, and keeps an edit that is refused', async () => {
  const run = await waitingRun();
  const page = await visit('approvals');
  await button(page, 'Edit arguments').click();
  for (const [typed, problem] of [
    ['{ order', 'The arguments must be JSON'],
    ['{ "order": "42", "amount": "ten" }', 'do not fit "issue_refund"'],
  ]) {
    await page.getByLabel('Arguments').fill(typed);
    await button(page, 'Approve with these').click();
    await page.getByRole('alert').getByText(problem).waitFor();
    expect(await page.getByLabel('Arguments').inputValue()).toBe(typed);
  }
  await inspect(page, 'refused-edit');
  await page.getByLabel('Arguments').fill('{ "order": "42", "amount": 10 }');
  await button(page, 'Approve with these').click();
  await see(page, 'approved');
  await button(page, 'Clear the answered').click();
  await see(page, 'Nothing is waiting');
  await run.result();
  expect(refunds).toEqual([{ order: '42', amount: 10 }]);
});

test('denies with a reason, by keyboard alone', async () => {
  const run = await waitingRun();
  const page = await visit('runs');
  const press = async (control) => {
    await control.waitFor();
    for (let tabs = 0; !(await control.evaluate((element) => element.matches(':focus'))); tabs++) {
      expect(tabs).toBeLessThan(30);
      await page.keyboard.press('Tab');
    }
    await page.keyboard.press('Enter');
  };
  await press(page.getByRole('link', { name: 'approvals 1' }));
  await press(button(page, 'Deny'));
  await page.keyboard.type('Too much');
  await page.keyboard.press('Enter');
  await run.result();
  expect(refunds).toEqual([]);
  expect(stack.provider.requests.at(-1).messages.at(-1).content).toContain('Too much');
});

test('moves no Approve button when a call above it is answered, here or elsewhere', async () => {
  const runs = [await waitingRun(), await waitingRun(), await waitingRun()];
  stack.provider.script(() => 'Done.');
  const page = await visit('approvals');
  const approve = button(page, 'Approve');
  await expect.poll(() => approve.count()).toBe(3);
  const place = await approve.last().boundingBox();
  await approve.first().dblclick();
  await runs[1].deny((await eventOf(runs[1], 'approval')).callId);
  await see(page, 'no longer waiting');
  expect(await approve.boundingBox()).toEqual(place);
  await inspect(page, 'answered');
  await approve.click();
  await Promise.all(runs.map((run) => run.result()));
  expect(refunds).toHaveLength(2);
});

test('keeps the end of a growing run in view, once the reader has scrolled there', async () => {
  const more = gate();
  const lines = 'A line\n'.repeat(80);
  stack.provider.script([{ text: pieces(lines, more.opened, lines) }]);
  const run = await stack.pawl.start('support', { input: 'Write a lot' });
  const page = await visit(`runs/${run.id}`);
  await page.getByText('A line').waitFor();
  await page.evaluate('new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)))');
  expect(await page.evaluate('scrollY')).toBe(0);
  await page.evaluate('scrollTo(0, document.body.scrollHeight)');
  more.open();
  await see(page, 'Run completed');
  await expect.poll(async () => (await page.getByText('Run completed').boundingBox()).y).toBeLessThan(800);
});

test('sends a message to a run, and cancels it', async () => {
  const run = await waitingRun();
  stack.provider.script([{ text: pieces('One moment', gate().opened) }]);
  const page = await visit(`runs/${run.id}`);
  await page.getByLabel('Message to the run').fill('Use store credit');
  await button(page, 'Send').click();
  await page.getByText('Sent.').waitFor();
  await button(page, 'Approve').click();
  await see(page, 'One moment');
  await see(page.getByRole('list', { name: 'Timeline' }), 'Use store credit');

  await button(page, 'Cancel run').click();
  await button(page, 'Stop it').click();
  await see(page, 'Run cancelled');
  await see(page, 'Discarded text');
  expect((await run.status()).status).toBe('cancelled');
});

test('passes the context and options of the playground to the run', async () => {
  stack.provider.script(['Ahoy.']);
  const page = await visit('playground?agent=research');
  await page.getByLabel('Message', { exact: true }).fill('Hello');
  await page.getByLabel('Context').fill('[]');
  await button(page, 'Run').click();
  await see(page, 'The context must be a JSON object.');
  await page.getByLabel('Context').fill('{ "shop": 1 }');
  await page.getByLabel('Model').fill(MINI);
  await page.getByLabel('Instructions').fill('Talk like a sailor.');
  await button(page, 'Run').click();
  await see(page, 'Ahoy.');
  expect(stack.provider.requests).toMatchObject([{ model: 'gpt-5.4-mini', system: 'Talk like a sailor.' }]);
});

test('takes up a stream where it broke, once the service is back', async () => {
  const first = await startService();
  onTestFinished(first.close);
  const [second, third] = [gate(), gate()];
  stack.provider.script([{ text: pieces('one ', second.opened, 'two ', third.opened, 'three') }]);
  const run = await stack.pawl.start('support', { input: 'Count' });
  const page = await open(`${first.url}/console/#/runs/${run.id}`);
  await see(page, 'one');
  const { seq } = await eventOf(run, 'text');

  await first.close();
  await page.getByText('The stream broke.').waitFor();
  await inspect(page, 'outage');
  second.open();
  await eventOf(run, 'text', ({ text }) => text === 'two ');
  const resumed = page.waitForRequest('**/events');
  onTestFinished((await startService({ port: Number(new URL(first.url).port) })).close);
  expect((await resumed).headers()['last-event-id']).toBe(String(seq));
  await see(page, 'one two');
  third.open();
  await see(page, 'Run completed');
  await see(page, 'one two three');
  await expect.poll(() => page.getByRole('alert').count()).toBe(0);
});

test('asks for the token and streams with it, mounted under a prefix', async () => {
  const pawl = createHttpApp({ app: shop, pawl: stack.pawl, token: 'open-sesame', env: {}, logLevel: 'error' });
  const { fetch } = new Hono().route('/tools/pawl', pawl);
  const server = serve({ fetch, hostname: '127.0.0.1', port: 0, overrideGlobalObjects: false });
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  stack.provider.script(['A private reply']);
  const run = await stack.pawl.start('support', { input: 'Hello' });

  const page = await open(`http://127.0.0.1:${server.address().port}/tools/pawl/console#/runs/${run.id}`);
  await page.getByLabel('Token').fill('wrong');
  await button(page, 'Sign in').click();
  await see(page, 'The service did not accept that token.');
  await inspect(page, 'sign-in');
  await page.getByLabel('Token').fill('open-sesame');
  await button(page, 'Sign in').click();
  await see(page, 'A private reply');
  await page.reload();
  await see(page, 'A private reply');
  expect(await page.evaluate('JSON.stringify([localStorage, document.cookie, location.href])')).not.toContain('sesame');

  await button(page, 'Sign out').click();
  await see(page, 'Sign in to Pawl');
  expect(await page.evaluate('sessionStorage.length')).toBe(0);
});

test('draws only the end of a run with thousands of events, and more on request', async () => {
  const run = await waitingRun();
  for (let count = 1; count <= 2000; count++) await run.send(`Note ${count}`);
  await run.approve((await eventOf(run, 'approval')).callId);
  const events = await collect(run.events());
  expect(events.length).toBeGreaterThan(2000);

  const page = await visit(`runs/${run.id}`);
  await see(page, 'Note 2000');
  await see(page, 'Run completed');
  await see(page, `${events.length.toLocaleString('en-US')} events`);
  expect(await page.locator('.entry').count()).toBe(151);
  await page.getByRole('button', { name: 'Show earlier entries (1,855 more)' }).click();
  await expect.poll(() => page.locator('.entry').count()).toBe(451);
});

test('keeps the theme that was picked', async () => {
  const page = await visit('providers');
  const background = () => page.evaluate('getComputedStyle(document.body).backgroundColor');
  const light = await background();
  await button(page, 'Use the dark theme').click();
  await page.reload();
  expect(await background()).not.toBe(light);
  await button(page, 'Use the system theme').click();
  expect(await background()).toBe(light);
});
