import { accountRoutes } from './accounts.js'
import { allDocsRoutes } from './all-docs.js'
import { attachmentRoutes } from './attachments.js'
import { bulkRoutes } from './bulk.js'
import { changesRoutes } from './changes.js'
import { databaseRoutes, settingRoutes } from './databases.js'
import { documentRoutes } from './documents.js'
import { findRoutes } from './find.js'
import { indexRoutes } from './indexes.js'
import { localRoutes } from './local.js'
import { maintenanceRoutes } from './maintenance.js'
import { pageRoutes } from './pages.js'
import { pullRoutes } from './pull.js'
import { pushRoutes } from './push.js'
import { underDatabase, type Routes } from './route.js'
import { serverRoutes } from './server.js'
import { viewRoutes } from './views.js'

/** Everything that the gateway answers. The access test walks this table. */
export const ROUTES: Routes = {
  ...serverRoutes,
  ...accountRoutes,
  ...databaseRoutes,
  ...underDatabase({
    ...pullRoutes,
    ...pushRoutes,
    ...settingRoutes,
    ...changesRoutes,
    ...bulkRoutes,
    ...allDocsRoutes,
    ...findRoutes,
    ...indexRoutes,
    ...maintenanceRoutes,
    ...localRoutes,
    ...viewRoutes,
    ...pageRoutes,
    ...documentRoutes('/_design/:design'),
    ...attachmentRoutes('/_design/:design/:name{.+}'),
    ...documentRoutes('/:id'),
    ...attachmentRoutes('/:id/:name{.+}'),
  }),
}
