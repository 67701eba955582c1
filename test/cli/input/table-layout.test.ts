import { describe, expect, test } from 'vitest';
import { read } from './reading.js';

const TITLES = [
  'Statement\nAccount 1\nMay\nEUR\n',
  'Towns of Norway, 2024\n\n',
  'Towns, by size, 2024\n\n',
  'Made by A, B\nFor C, D\nOn Monday, at noon\nFree; no warranty\n\n',
  '# Source: a, b\n',
  '# a; b; c\n'.repeat(8000),
  'Note\n'.repeat(300).concat('\n'),
];

describe.each([',', ';', '\t'])('a table split at %j', (delimiter) => {
  const tables = [
    [
      { name: 'Oslo', pop: '7' },
      { name: 'Bergen', pop: '2' },
    ],
    [
      { date: '1.5.', text: 'Rent', sum: '-500' },
      { date: '2.5.', text: 'Pay', sum: '900' },
    ],
    [
      { code: 'FR', name: 'France' },
      { code: 'NO', name: 'Norway' },
    ],
  ];

  test.each(TITLES.map((title) => [title.slice(0, 30), title]))('is found below %j', async (_, title) => {
    for (const rows of tables) {
      const lines = [Object.keys(rows[0]), ...rows.map(Object.values)].map((cells) => cells.join(delimiter));
      const { values, error, notices } = await read('a.csv', title + lines.join('\n'));
      // Only text, and more titles than rows: this may as well be one column.
      if (rows[0].code && title.startsWith('Statement')) expect(error).toMatch(/--header-line/);
      else expect({ values, notices }).toEqual({ values: rows, notices: [expect.stringMatching(/Skipped/)] });
    }
  });
});

test.each([
  ['facts above a blank line', 'Account,123\nBalance,5\n\nname,pop\nOslo,7', { name: 'Oslo', pop: '7' }],
  ['a gap at the end of the header', 'name,\nOslo,7\nBergen,2', { name: 'Oslo', 'column 2': '7' }],
  ['a blank line below the header', 'name,pop\n\nOslo,7\nBergen,2', { name: 'Oslo', pop: '7' }],
  ['a blank line after each line', 'a,b\r\r\nx,y\r\r\nz,w\r\r\n', { a: 'x', b: 'y' }],
  ['a blank line among the rows', 'a,b\nx,1\n\ny,2\nz,3', { a: 'x', b: '1' }],
  ['years for names', 'land,2019,2020\nNO,5,6\nSE,7,8', { land: 'NO', 2019: '5', 2020: '6' }],
  ['a title and years for names', 'Sales,,\nland,2019,2020\nNO,5,6', { land: 'NO', 2019: '5', 2020: '6' }],
  ['numbered columns', ',0,1\n0,5,6\n1,7,8', { 'column 1': '0', 0: '5', 1: '6' }],
  ['dates for names', 'land,1/22/20,1/21/20\nNO,5,6', { land: 'NO', '1/22/20': '5', '1/21/20': '6' }],
  ['a header written as a comment', '# x,y\n1,5\n7,2', { '# x': '1', y: '5' }],
  ['rows that start with #', '#hex,name\n#fff,white\nred,red', { '#hex': '#fff', name: 'white' }],
  ['a comment above one column', '# from: a\nname\nAnn', { name: 'Ann' }],
  ['spaces in the header alone', 'id, name\nx,y\nz,w', { id: 'x', name: 'y' }],
  ['numbers aligned with spaces', 'n, v\nx, 1\ny,10\nz,11', { n: 'x', v: '1' }],
])('reads the first row of a table with %s', async (_, text, row) => {
  const { values, error } = await read('a.csv', text);
  expect({ row: values[0], error }).toEqual({ row, error: undefined });
});

test.each([
  ['code,name\nFR,France\nID,Indonesia\nNO,Norway', 3],
  ['code,name\nid,Indonesian\nno,Norwegian', 2],
  ['code,pop\nFR,68\nID,unknown\nNO,5', 3],
])('never takes a row of %j for the header because it holds the name of the key', async (text, count) => {
  const { values } = await read('a.csv', text, { key: ['id'] });
  expect(values.map((row) => Object.keys(row)[0])).toEqual(Array(count).fill('code'));
});

test.each([
  ['1,Oslo,717710\n2,Bergen,291940', /--columns/, { columns: ['n', 'a', 'b'] }, { n: '1', a: 'Oslo', b: '717710' }],
  ['Towns\nOslo;7,5\nBergen;2', /--columns/, { columns: ['a', 'b'] }, { a: 'Oslo', b: '7,5' }],
  ['0.5,0.5', /--columns/, { columns: ['a', 'b'] }, { a: '0.5', b: '0.5' }],
  ['7\n2\n5', /--columns/, { columns: ['n'] }, { n: '7' }],
  ['team,7\nx,1\ny,2', /--header-line 1/, { headerLine: 1 }, { team: 'x', 7: '1' }],
  ['price\n1,50\n2,30\n4,10', /--delimiter tab/, { delimiter: '\t' }, { price: '1,50' }],
  ['price\n1,2\n3,4', /--delimiter tab/, { delimiter: '\t' }, { price: '1,2' }],
  ['name\nLie, Ann\nDahl, Bo', /--delimiter tab/, { delimiter: '\t' }, { name: 'Lie, Ann' }],
  ['name,\nOslo,NO\nLund,SE', /--header-line/, { headerLine: 1 }, { name: 'Oslo', 'column 2': 'NO' }],
  ['Bank,DNB\nAccount,123\n\nday,sum\nMon,5', /--header-line/, { headerLine: 4 }, { day: 'Mon', sum: '5' }],
])('asks about %j before any row, and reads it when told', async (text, message, flags, row) => {
  expect(await read('a.csv', text)).toMatchObject({ values: [], error: expect.stringMatching(message) });
  const { values, error } = await read('a.csv', text, flags);
  expect({ row: values[0], error }).toEqual({ row, error: undefined });
});

test.each([
  ['Oslo,NO\nBergen,NO\nLund,SE', /Line 1 .*could be a row.*--columns/],
  ['1,2,3\n4,5,6', /Line 1 .*could be a row.*--columns/],
  ['name,mass\n-,kg\nx,1\ny,2', /Line 2 is taken as a row.*units/],
  ['name,mass\n,-\nx,1\ny,2', /Line 2 is taken as a row.*units/],
  ['name,sum\nx,1\ny,2\nTotal,3', /Line 4 looks like a total/],
])('says what is doubtful in %j', async (text, notice) => {
  expect((await read('a.csv', text)).notices).toEqual([expect.stringMatching(notice)]);
});

test('does not skip a table as the titles of a wider one', async () => {
  const { values, error } = await read('a.csv', 'name,pop\nOslo,7\nLund,1\nBergen,2\n\nx,y,z\n4,1,9');
  expect({ values, error }).toEqual({
    values: [],
    error: expect.stringMatching(/line 1 .* or line 6 .*--header-line/),
  });
});

test('renames the columns of a header when given both its line and names', async () => {
  const { values } = await read('a.csv', 'name,mass\n-,kg\nx,1', { headerLine: 2, columns: ['a', 'b'] });
  expect(values).toEqual([{ a: 'x', b: '1' }]);
});

test('refuses rows that do not fit the given columns', async () => {
  expect((await read('a.csv', '1,2,3\n', { columns: ['a', 'b'] })).error).toMatch(/3 cells, but --columns has 2/);
});
