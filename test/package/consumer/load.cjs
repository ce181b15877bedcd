// Loads the named entry points by `require` and by `import`, and prints what came of it.
const { Session } = require('node:inspector');

async function main() {
  const entries = {};
  for (const name of process.argv.slice(2)) {
    const required = require(name);
    const imported = await import(name);
    const names = Object.keys(imported);
    entries[name] = { names, notShared: names.filter((key) => required[key] !== imported[key]) };
  }

  // The debugger is told of every script, whichever loader read it.
  const scripts = [];
  const session = new Session();
  session.connect();
  session.on('Debugger.scriptParsed', ({ params }) => scripts.push(params.url));
  session.post('Debugger.enable');
  console.log(JSON.stringify({ entries, scripts: scripts.filter((url) => url.includes('node_modules')) }));
}

void main();
