export type { CompiledDocument, DesignDocument } from './document.js'
export { defineDesign, type Design } from './build/define.js'
export type {
  DesignView,
  FilterFunction,
  FunctionRequest,
  FunctionResponse,
  ListFunction,
  ListTools,
  SecurityObject,
  ShowFunction,
  ShowTools,
  UpdateFunction,
  UserContext,
  ValidateFunction,
} from './build/function-types.js'
export { jsonSchema } from './build/json-schema.js'
export {
  forType,
  ownerOnly,
  requiredFields,
  unchangingFields,
  type Validator,
} from './build/validators.js'
export { compile, type CompileOptions, type DesignSource } from './compile/compile.js'
export { push, type PushOptions, type PushResult } from './push/push.js'
export type { PushChange } from './push/step.js'
export { watchAndPush, type WatchOptions } from './push/watch.js'
export {
  storedFunctions,
  type DeviceCall,
  type StoredFunctions,
  type StoredFunctionsOptions,
  type Updated,
} from './on-device.js'
export { FunctionError } from './sandbox/caller.js'
export type { FunctionLimits } from './sandbox/job.js'
export type { PageResponse } from './sandbox/pages.js'
export { testDesign, type DesignUnderTest, type TestCall } from './test-design.js'
