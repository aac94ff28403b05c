import type { SMTPTransportOptions } from 'nodemailer'
import type { AccountMail, EmailConfig } from '../options.js'

/** nodemailer's own run to minutes, for which a stopping gateway would wait. */
const TIMEOUTS = { connectionTimeout: 10_000, greetingTimeout: 10_000, socketTimeout: 30_000 }

/** Sends one mail over its own connection. */
export async function smtp(config: EmailConfig, mail: AccountMail): Promise<void> {
  const { createTransport } = await import('nodemailer')
  const server = typeof config.smtp === 'string' ? { url: config.smtp } : config.smtp
  const transport = createTransport({ ...TIMEOUTS, ...server } as SMTPTransportOptions)
  const { to, subject, text, html } = mail
  try {
    await transport.sendMail({
      from: config.from,
      to: { name: '', address: to },
      subject,
      text,
      html,
    })
  } finally {
    transport.close()
  }
}
