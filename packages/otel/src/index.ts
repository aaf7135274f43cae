export type { TracingOptions } from './options.js';
export {
  type Instrumented,
  instrument,
  type TracingInterceptor,
  tracingHandler,
  tracingInterceptor,
} from './tracing.js';
