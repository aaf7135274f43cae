import { type Files, launch, type Server, under } from './launch.js';

/** Gophernicus serves one connection on its standard streams, so socat listens for it. */
export function startGophernicus({ files }: { files: Files }): Promise<Server<'gopher'>> {
  // No virtual hosts, syslog, shared memory, scripts, home folders or HAProxy protocol.
  const without = '-nv -ns -nm -nx -nu -np';
  return launch({
    name: 'gophernicus',
    ports: ['gopher'],
    configure: (folder, { gopher }) => ({
      command: [
        'socat',
        `TCP4-LISTEN:${gopher},bind=127.0.0.1,fork`,
        `EXEC:gophernicus ${without} -r ${folder}/hole -h localhost -p ${gopher},nofork`,
      ],
      files: under('hole', files),
    }),
  });
}
