import { spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';

const FENCED = /^([ \t]*)(`{3,})(\w*).*\n([\s\S]*?)^\1\2$/gm;
const LINK = /\]\(([^)\s]+)[^)]*\)|^\[[^\]^]+\]: +(\S+)|(?:src|href)="([^"]+)"/gm;

const manual = ['README.md', ...readdirSync('docs').map((name) => `docs/${name}`)].filter((path) =>
  path.endsWith('.md'),
);
const read = (path) => readFileSync(path, 'utf8');
const prose = (path) => read(path).replace(FENCED, '');

test('every TypeScript block compiles as a module of its own', () => {
  // Inside the checkout, `pawl` is the built package.
  mkdirSync('.pawl', { recursive: true });
  const folder = mkdtempSync('.pawl/snippets-');
  onTestFinished(() => rmSync(folder, { recursive: true }));
  cpSync('examples/refund/pawl.config.ts', join(folder, 'pawl.config.ts'));

  const pages = manual.flatMap((page) => {
    const text = read(page);
    return [...text.matchAll(FENCED)]
      .filter(([, , , language]) => ['ts', 'typescript'].includes(language))
      .map(({ index, 4: code }) => ({ page, code: `${'\n'.repeat(text.slice(0, index).split('\n').length)}${code}` }));
  });
  expect(pages.length).toBeGreaterThan(0);
  for (const [index, { code }] of pages.entries()) writeFileSync(join(folder, `${index}.ts`), code);
  const compilerOptions = { noEmit: true, declaration: false, rootDir: '.', moduleDetection: 'force' };
  const config = { extends: '../../tsconfig.json', compilerOptions, include: ['*.ts'] };
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify(config));

  const tsc = ['node_modules/typescript/bin/tsc', '--project', folder];
  const { stdout, status } = spawnSync(process.execPath, tsc, { encoding: 'utf8' });
  // Each block keeps its line numbers, so an error names its place in the page.
  expect(stdout.replace(/^\S*\/(\d+)\.ts(?=\()/gm, (_, index) => pages[index].page)).toBe('');
  expect(status).toBe(0);
});

/** As GitHub makes them. */
function anchorsOf(page) {
  const anchors = new Set();
  for (const [, heading] of prose(page).matchAll(/^#+ +(.+)/gm)) {
    const text = heading.replace(/\]\([^)]*\)/g, '').toLowerCase();
    const slug = text.replace(/[^\p{L}\p{N}_ -]/gu, '').replaceAll(' ', '-');
    let anchor = slug;
    for (let count = 1; anchors.has(anchor); count++) anchor = `${slug}-${count}`;
    anchors.add(anchor);
  }
  return anchors;
}

test.each([...manual, 'CONTRIBUTING.md', 'examples/README.md'])('the relative links of %s lead somewhere', (page) => {
  const links = [
    ...prose(page)
      .replace(/`[^`\n]*`/g, '')
      .matchAll(LINK),
  ].map((match) => match.slice(1).find(Boolean));
  const isBroken = (link) => {
    const [path, anchor] = link.split('#').map(decodeURIComponent);
    const target = path ? join(dirname(page), path) : page;
    return !existsSync(target) || (anchor !== undefined && target.endsWith('.md') && !anchorsOf(target).has(anchor));
  };
  expect(links.filter((link) => !/^[a-z]+:/.test(link) && isBroken(link))).toEqual([]);
});
