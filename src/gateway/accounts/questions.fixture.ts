const post = (path, body = {}) => ({ [`POST ${path}`]: [[path.replace(':provider', 'idp'), body]] })

/** What a stranger can ask of the routes for sessions and for one's own account. */
export const ACCOUNT_QUESTIONS = {
  ...post('/_session/refresh'),
  'GET /_sessions': [['/_sessions?name=ana']],
  'DELETE /_sessions/:which': [['/_sessions/all?name=ana']],
  'GET /_account': [['/_account?name=ana']],
  ...post('/_account/email', { name: 'ana', email: 'eve@mail.example', password: 'eve' }),
  ...post('/_account/confirm-email', { token: 'guess' }),
  ...post('/_account/request-reset', { email: 'ana@mail.example' }),
  ...post('/_account/reset-password', { token: 'guess', password: 'p' }),
  ...post('/_account/request-deletion'),
  ...post('/_account/delete', { name: 'ana', password: 'ana' }),
  ...post('/_oidc/:provider/start', { redirectUri: 'http://127.0.0.1/app' }),
  ...post('/_oidc/:provider/finish', { url: 'http://127.0.0.1/app', ticket: 'guess' }),
  'DELETE /_oidc/:provider': [['/_oidc/idp']],
}
