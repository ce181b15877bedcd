import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { type Browser, chromium, type Page } from 'playwright-core';
import { afterAll, afterEach, beforeAll, expect } from 'vitest';

const NAMES = ['chromium', 'chromium-browser', 'google-chrome', 'google-chrome-stable'];

const WIDE = { width: 1280, height: 800 };
const LOOKS = [
  ['narrow', 'light', { width: 390, height: 800 }],
  ['dark', 'dark', WIDE],
  ['light', 'light', WIDE],
] as const;

/** Checks that the page fits its window in each look. With CONSOLE_SCREENSHOTS set to a folder, saves a picture of each. */
export async function inspect(page: Page, name: string) {
  const folder = process.env.CONSOLE_SCREENSHOTS;
  for (const [look, colorScheme, viewport] of LOOKS) {
    await page.emulateMedia({ colorScheme });
    await page.setViewportSize(viewport);
    const file = `${look}-${name.replace(/\W+/g, '-')}.png`;
    expect(await page.evaluate('document.documentElement.scrollWidth - innerWidth'), `${file} overflows`).toBe(0);
    if (!folder) continue;
    // A window as tall as the page leaves the sidebar where a person would see it.
    await page.setViewportSize({ ...viewport, height: await page.evaluate('document.documentElement.scrollHeight') });
    await page.screenshot({ path: join(folder, file), animations: 'disabled' });
    await page.setViewportSize(viewport);
  }
}

function findChromium() {
  const folders = (process.env.PATH ?? '').split(delimiter);
  const onPath = NAMES.flatMap((name) => folders.map((folder) => join(folder, name))).find(existsSync);
  const found = process.env.CHROMIUM_PATH || onPath;
  if (!found) throw new Error('No Chromium is on PATH. Install it, or set CHROMIUM_PATH to its executable.');
  return found;
}

/**
 * Gives a function that opens a page in a fresh profile. The test fails if the page throws, breaks its content
 * security policy, opens an alert, or asks anything of another origin.
 */
export function useBrowser() {
  let browser: Browser;
  const faults: string[] = [];
  beforeAll(async () => {
    const quiet = ['--disable-gpu', '--disable-quic', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'];
    browser = await chromium.launch({ executablePath: findChromium(), args: quiet });
  });
  afterEach(async () => {
    await Promise.all(browser.contexts().map((context) => context.close()));
    expect(faults.splice(0)).toEqual([]);
  });
  afterAll(() => browser?.close());

  async function open(url: string) {
    const context = await browser.newContext({ viewport: WIDE });
    await context.route(
      ({ origin }) => origin !== new URL(url).origin,
      (route) => {
        faults.push(`A request for ${route.request().url()}`);
        return route.abort();
      },
    );
    await context.exposeFunction('reportViolation', (what) => faults.push(`A violation of ${what}`));
    await context.addInitScript(
      `addEventListener('securitypolicyviolation', (event) => reportViolation(event.effectiveDirective))`,
    );
    const page = await context.newPage();
    page.on('pageerror', (error) => faults.push(`An error: ${error.stack}`));
    page.on('dialog', (dialog) => {
      faults.push(`An alert: ${dialog.message()}`);
      return dialog.dismiss();
    });
    await page.goto(url);
    return page;
  }
  return { open, faults };
}
