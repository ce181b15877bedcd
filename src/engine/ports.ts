import { type AddressInfo, createServer } from 'node:net';

export const LOOPBACK = '127.0.0.1';

/** `preferred` if it can be bound, else any free port. It only binds, so whoever holds a port is never contacted. */
export function freePort(preferred = 0): Promise<number> {
  return new Promise((resolve, reject) => {
    const server = createServer();
    server.once('error', (error) => (preferred === 0 ? reject(error) : resolve(freePort())));
    server.listen(preferred, LOOPBACK, () => {
      const { port } = server.address() as AddressInfo;
      server.close(() => resolve(port));
    });
  });
}
