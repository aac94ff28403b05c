export type { MemoryBackend } from '../gateway/core.js'
export { createNetwork, type Fault, type Network } from './network.js'
export type { DeviceOptions, TestDevice } from './test-device.js'
export { createTestServer, type TestServer, type TestServerOptions } from './test-server.js'
