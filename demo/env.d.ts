/// <reference types="vite/client" />
/// <reference types="vite-plugin-pwa/vanillajs" />

// For plain `tsc`. `vue-tsc` reads the components themselves.
declare module '*.vue' {
  const component: import('vue').Component
  export default component
}
