// Plain `tsc` cannot read a component. `vue-tsc` can, and goes by the file itself.
declare module '*.vue' {
  const component: import('vue').Component
  export default component
}
