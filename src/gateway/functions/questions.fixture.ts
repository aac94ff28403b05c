/** Functions that give away all that they are shown. */
export const REVEALING = {
  _rev: '1-a',
  views: {
    all: { map: 'function (doc) { emit(doc._id, doc) }', reduce: '_count' },
    keys: {
      map: 'function (doc) { emit(doc.text, null) }',
      reduce: 'function (keys, values) { return [keys, values] }',
    },
    link: { map: 'function (doc) { emit(1, { _id: "x" }); emit(2, { _id: "x", _rev: "1-a" }) }' },
  },
  filters: { tell: 'function (doc) { if (doc.text) throw doc.text; return true }' },
  shows: { tell: 'function (doc, req) { return { json: [doc, req.info] } }' },
  updates: { tell: 'function (doc, req) { return [doc, { json: [doc, req.info] }] }' },
  lists: {
    tell: 'function (head) { for (var row = head; row; row = getRow()) send(toJSON(row)) }',
  },
}

const app = '/db/_design/app'
const design = '/:db/_design/:design'
const rows = 'reduce=false&include_docs=true&update_seq=true'

/** The same questions with each method. */
const by = (methods, route, ...paths) =>
  Object.fromEntries(
    methods.map((method) => [
      `${method} ${design}${route}`,
      paths.map((path) => [app + path, method === 'GET' ? undefined : {}]),
    ]),
  )
const READS = ['GET', 'POST']
const ALL = [...READS, 'PUT', 'DELETE']

/** What a member who has no access to the document `x` can ask of stored functions. */
export const FUNCTION_QUESTIONS = {
  ...by(
    READS,
    '/_view/:view',
    '/_view/all',
    `/_view/all?${rows}`,
    `/_view/all?${rows}&startkey="y"`,
    '/_view/all?keys=["x","gone"]&group=true',
    '/_view/keys',
    '/_view/link?include_docs=true',
  ),
  [`POST ${design}/_view/:view/queries`]: [
    [`${app}/_view/all/queries`, { queries: [{}, { reduce: false, key: 'x' }] }],
  ],
  'POST /:db/_view_cleanup': [['/db/_view_cleanup', {}]],
  ...by(READS, '/_show/:function', '/_show/tell'),
  ...by(
    READS,
    '/_show/:function/:doc{.+}',
    '/_show/tell/x',
    '/_show/tell/x?rev=1-a',
    '/_show/tell/gone',
  ),
  ...by(ALL, '/_update/:function', '/_update/tell'),
  ...by(ALL, '/_update/:function/:doc{.+}', '/_update/tell/x', '/_update/tell/gone'),
  ...by(READS, '/_list/:function/:view', '/_list/tell/keys', `/_list/tell/all?${rows}`),
  ...by(READS, '/_list/:function/:other/:view', '/_list/tell/app/link?include_docs=true'),
}
