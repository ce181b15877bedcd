// The SDK takes a stack trace of every promise, for a query that would show only Pawl's own frames. That is a fifth of
// the sandbox's work. Without a limit, V8 collects no trace.
Reflect.deleteProperty(Error, 'stackTraceLimit');

export {};
