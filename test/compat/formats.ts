import { historyToJSON } from '@temporalio/common/lib/proto-utils';
import { Sqlite } from '../../src/files/sqlite.js';
import { MIGRATIONS } from '../../src/store/migrations/index.js';

export const HISTORIES = 'test/fixtures/histories';
export const STORES = 'test/fixtures/stores';

/** Fields that replay does not read, and that tell of the recording machine or only take room. */
const LEFT_OUT = new Set(['identity', 'stackTrace', 'taskId', 'requestId', 'workerVersion', 'binaryChecksum']);

/** A history in Temporal's JSON, an event a line. */
export function historyText(history) {
  const { events } = JSON.parse(historyToJSON(history), (key, value) => {
    if (LEFT_OUT.has(key)) return undefined;
    // A worker's own queue is named for its host and process.
    return key === 'taskQueue' && value.normalName ? { ...value, name: 'sticky' } : value;
  });
  return `{"events":[\n${events.map((event) => JSON.stringify(event)).join(',\n')}\n]}\n`;
}

/** A fixture with the payloads that it holds in base64 written out. */
export const readable = (text) =>
  text.replace(/"data":"([\w+/=]+)"/g, (_, data) => Buffer.from(data, 'base64').toString());

const literal = (value) => (typeof value === 'string' ? `'${value.replaceAll("'", "''")}'` : String(value));

/** The tables and columns that a store had at that schema version, with their rows, as SQL for either database. */
export function storeText(path, version) {
  const schema = ['create table store_info (id text not null, schema_version integer not null)'];
  schema.push(...MIGRATIONS.slice(0, version).flat());
  const shape = new Sqlite(':memory:').exec(schema.join(';'));
  const store = new Sqlite(path, { readonly: true });
  const tables = shape.prepare("select name from sqlite_master where type = 'table'").pluck().all();
  const inserts = tables.flatMap((table) => {
    const columns = shape.pragma(`table_info(${table})`).map(({ name }) => name);
    const rows = store.prepare(`select ${columns} from ${table}`).raw().all();
    if (table === 'store_info') rows[0][1] = version;
    return rows.map((row) => `insert into ${table} values (${row.map(literal).join(', ')})`);
  });
  store.close();
  return [...schema, ...inserts].map((statement) => `${statement};\n`).join('');
}

/** JSON with a line for each entry of each list. */
export function listsText(lists) {
  const list = ([name, entries]) => `"${name}": [${entries.map((entry) => `\n${JSON.stringify(entry)}`)}\n]`;
  return `{\n${Object.entries(lists).map(list).join(',\n')}\n}\n`;
}
