// `npm start` runs the tour, and `npm start -- ARGS…` the command line.
await import('./setup.js');

if (!process.exitCode) {
  // npm has moved to the checkout, but paths in the arguments are relative to where the user stood.
  process.chdir(process.env.INIT_CWD ?? '.');
  await import(process.argv.length > 2 ? '../entries/hawser.js' : '../examples/tour.js');
}
