import webpack from 'webpack';

const config = { mode: 'production', target: 'node', entry: './main.mjs', output: { path: `${process.cwd()}/out` } };
webpack(config, (error, stats) => {
  if (error || stats.hasErrors() || stats.hasWarnings()) throw error ?? new Error(stats.toString());
});
