import { svelte } from '@sveltejs/vite-plugin-svelte'
import react from '@vitejs/plugin-react'
import vue from '@vitejs/plugin-vue'
import { defineConfig } from 'vite'
import { VitePWA } from 'vite-plugin-pwa'
import { sourceAliases } from '../scripts/manifest.js'
import { GATEWAY_PATH } from './settings.js'

// With `--mode static`, the gateway runs in the page.
export default defineConfig({
  root: import.meta.dirname,
  // Relative addresses let the build be hosted in any folder.
  base: './',
  resolve: { alias: sourceAliases },
  plugins: [
    react(),
    vue(),
    svelte({ configFile: false }),
    VitePWA({
      registerType: 'autoUpdate',
      manifest: {
        name: 'Pouchline playground',
        short_name: 'Pouchline',
        description: 'Shared lists that work offline, in React, Vue and Svelte',
        theme_color: '#4b3fe0',
        background_color: '#f5f4f0',
        icons: [192, 512].map((size) => ({
          src: `icon-${size}.png`,
          sizes: `${size}x${size}`,
          type: 'image/png',
        })),
      },
      workbox: {
        globPatterns: ['**/*.{html,js,css,svg,woff2}'],
        navigateFallbackDenylist: [new RegExp(`^${GATEWAY_PATH}/`)],
      },
    }),
  ],
  build: {
    outDir: '../.cache/playground-static',
    emptyOutDir: true,
    // The first with `light-dark()`. Compiled away, it would not follow a panel's own scheme.
    cssTarget: ['chrome123', 'firefox120', 'safari17.5'],
    chunkSizeWarningLimit: 1000,
  },
})
