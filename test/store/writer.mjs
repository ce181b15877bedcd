// Opens the store that it is sent, at the same moment as its siblings, and appends to a thread that they share.
import { connect } from 'pawl/client';

process.on('message', async ({ databaseUrl, name, count }) => {
  const { threads, close } = await connect({ databaseUrl, env: {} });
  await threads.import([{ role: 'user', content: 'first' }], { id: 'shared' }).catch((error) => {
    if (error.code !== 'id_conflict') throw error;
  });
  for (let n = 0; n < count; n++) await threads.append('shared', `${name} ${n}`);
  await close();
  process.disconnect();
});
process.send('ready');
