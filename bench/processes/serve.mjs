/** Tells the runner that this process is ready, and answers its calls until it goes. */
export function serve(methods = {}, greeting = {}) {
  const all = { ...methods, usage: () => process.resourceUsage() };
  process.on('message', async ({ id, method, argument }) => {
    try {
      const answer = all[method];
      process.send({ id, result: await answer(argument) });
    } catch (error) {
      process.send({ id, error: String(error?.stack ?? error) });
    }
  });
  process.on('disconnect', () => process.exit());
  process.send(greeting);
}
