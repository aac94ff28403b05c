// The order of these imports matters: `self` must exist while the second one loads.
import { takeBackSelf } from './lend-self.js'
import PouchDB from 'pouchdb-browser'

takeBackSelf()

/** `pouchdb-browser`, loaded in a way that works in Node too. */
export const Pouch: PouchDB.Static = PouchDB
