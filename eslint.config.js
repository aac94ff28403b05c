import js from '@eslint/js'
import { defineConfig, globalIgnores } from 'eslint/config'
import svelte from 'eslint-plugin-svelte'
import vue from 'eslint-plugin-vue'
import globals from 'globals'
import tseslint from 'typescript-eslint'
import { PURE } from './scripts/layers.js'

const TESTS = ['**/*.test.ts', '**/*.fixture.ts']
const IMPURE_GLOBALS = [
  'fetch',
  'indexedDB',
  'localStorage',
  'navigator',
  'window',
  'document',
  'self',
  'process',
  'crypto',
  'performance',
  'setTimeout',
  'setInterval',
]

export default defineConfig(
  globalIgnores(['**/dist', 'data', '.cache', 'test-results', 'fixtures']),
  js.configs.recommended,
  tseslint.configs.recommended,
  { files: ['**/*.vue'], extends: [vue.configs['flat/essential']] },
  { files: ['**/*.svelte', '**/*.svelte.ts'], extends: [svelte.configs.recommended] },
  {
    files: ['**/*.{vue,svelte}', '**/*.svelte.ts'],
    languageOptions: { parserOptions: { parser: tseslint.parser } },
  },
  {
    linterOptions: { noInlineConfig: true },
    languageOptions: { globals: { ...globals.node, ...globals.browser } },
    rules: {
      eqeqeq: ['error', 'smart'],
      'max-lines': ['error', 300],
      'no-warning-comments': 'error',
      '@typescript-eslint/no-unused-vars': [
        'error',
        { argsIgnorePattern: '^_', ignoreRestSiblings: true },
      ],
    },
  },
  {
    files: ['{src,demo}/**/*.{ts,tsx}'],
    ignores: TESTS,
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
    },
  },
  {
    files: Object.keys(PURE).map((layer) => `src/${layer}/**/*.ts`),
    ignores: TESTS,
    rules: {
      'no-restricted-globals': ['error', ...IMPURE_GLOBALS],
      'no-restricted-properties': [
        'error',
        { object: 'Date', property: 'now' },
        { object: 'Math', property: 'random' },
      ],
    },
  },
  {
    // Playwright reads a test's fixtures from its first parameter, which must be a pattern.
    files: ['e2e/**'],
    rules: { 'no-empty-pattern': ['error', { allowObjectPatternsAsParameters: true }] },
  },
)
