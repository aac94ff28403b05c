/** What a new password must be like. Imported hashes are not judged. */
export interface PasswordRules {
  /** In characters. The default is 1. */
  readonly minLength?: number
  /** Gives `true`, or the reason why the password will not do, which the user is shown. */
  readonly check?: (password: string, name: string) => true | string | Promise<true | string>
}

/** Accepts JSON Web Tokens from your own issuer. Set `secret` or `jwks`. */
export interface JwtConfig {
  /** For HS256, HS384 and HS512; at least 32 characters. */
  readonly secret?: string
  /** The URL of the issuer's public keys, or the key set itself. Needs `issuer` and `audience`. */
  readonly jwks?: string | { readonly keys: readonly object[] }
  readonly issuer?: string
  readonly audience?: string
  /** Claims that must be present, besides `exp`; or claims with the value that each must have. */
  readonly requiredClaims?: readonly string[] | Readonly<Record<string, string | number | boolean>>
  /** The default is `sub`. */
  readonly nameClaim?: string
  /** A claim's name, or a dotted path. The default is CouchDB's, `_couchdb.roles`. */
  readonly rolesClaim?: string
}

/** Accepts CouchDB's `X-Auth-CouchDB-*` headers from a proxy that knows the secret. */
export interface ProxyConfig {
  readonly secret: string
}

/** What a mailed token allows. */
export type MailAction = 'confirm-email' | 'reset-password' | 'delete-account'

/** The words of a mail. */
export interface MailContent {
  readonly subject: string
  readonly text: string
  readonly html?: string
}

/** A mail to one user, in the default words. */
export interface AccountMail extends MailContent {
  readonly kind: MailAction | 'email-taken' | 'email-changed'
  readonly to: string
  /** The account's name. Users choose it, so escape it in HTML. */
  readonly name: string
  /** Your page, with the action and the token. The two notices have none. */
  readonly link?: string
}

/** Confirmation, password reset, email change and deletion by mail. Set `smtp` or `send`. */
export interface EmailConfig {
  /** Your app's page that mails link to. It is given `#action=…&token=…`. */
  readonly link: string
  /** A URL such as `smtps://user:password@mail.example`, or nodemailer's SMTP options. */
  readonly smtp?: string | Readonly<Record<string, unknown>>
  /** The sender, which `smtp` needs. */
  readonly from?: string
  /** Delivers mail in place of SMTP. */
  readonly send?: (mail: AccountMail) => unknown
  /** Replaces the default words. */
  readonly compose?: (mail: AccountMail) => MailContent
  /** Sign-up needs an address, and the account signs in only once that is confirmed. */
  readonly required?: boolean
  /** How long a mailed token lasts. The default is an hour. */
  readonly tokenSeconds?: number
}

/** An OpenID Connect provider. Register your app's page with it as the redirect URI. */
export interface OidcConfig {
  /** An https URL; http only on loopback. */
  readonly issuer: string
  readonly clientId: string
  readonly clientSecret?: string
  /** The default is `openid email profile`. */
  readonly scope?: string
  /** Whether a first sign-in makes an account. The default is `auth.signUp`. */
  readonly signUp?: boolean
}

/** Something that happened to an account. It holds no password or token. */
export interface AccountEvent {
  readonly type:
    | 'created'
    | 'updated'
    | 'deleted'
    | 'signed-in'
    | 'sign-in-failed'
    | 'signed-out'
    | 'password-changed'
    | 'password-reset'
    | 'email-confirmed'
    | 'linked'
    | 'unlinked'
  readonly name: string
  /** In milliseconds since 1970. */
  readonly at: number
  readonly email?: string
  readonly provider?: string
}

/** Accounts and sessions. */
export interface AuthConfig {
  /** The passwords of the server's admins, by name. There is no default admin. */
  readonly admins?: Readonly<Record<string, string>>
  /** Lets anyone make an account. Off by default. */
  readonly signUp?: boolean
  /** How long a session lasts from its sign-in or last refresh. The default is 30 days. */
  readonly sessionSeconds?: number
  /** PBKDF2 rounds for new passwords. The default is 600,000; lower it only in tests. */
  readonly hashIterations?: number
  readonly password?: PasswordRules
  readonly email?: EmailConfig
  /** Providers, by the name that `db.auth.signInWith` is given. */
  readonly oidc?: Readonly<Record<string, OidcConfig>>
  readonly jwt?: JwtConfig
  readonly proxy?: ProxyConfig
  /** Lets a JWT or a proxy speak for accounts that users made themselves. Off by default. */
  readonly sharedNames?: boolean
  /** Gives each user a private database, at `/_userdb`. */
  readonly userDatabases?: boolean
  /** Hears of each event after it is stored. A failure here goes to `onError`. */
  readonly onEvent?: (event: AccountEvent) => unknown
}
