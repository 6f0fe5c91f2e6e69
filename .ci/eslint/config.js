const css = require("@eslint/css").default;
const js = require("@eslint/js");
const globals = require("globals");

const shared = ["data", "MIB", "COLORS", "main", "add", "size", "addTable", "addChart", "line", "inMib"];

module.exports = [
  { linterOptions: { reportUnusedDisableDirectives: "error" } },
  { files: ["**/*.css"], language: "css/css", plugins: { css }, rules: css.configs.recommended.rules },
  {
    files: ["**/*.{js,cjs,mjs}"],
    rules: { ...js.configs.recommended.rules, eqeqeq: "error", "no-var": "error", "prefer-const": "error" },
  },
  {
    files: ["**/*.js"],
    ignores: ["cli/pages/**"],
    languageOptions: { sourceType: "commonjs" },
  },
  { files: ["**/*.{js,cjs,mjs}"], ignores: ["cli/pages/**"], languageOptions: { globals: globals.node } },
  // A page is its libraries, then common.js, then its other scripts, all in one scope.
  {
    files: ["cli/pages/*.js"],
    languageOptions: { sourceType: "script", globals: { ...globals.browser, Chart: "readonly" } },
  },
  {
    files: ["cli/pages/*.js"],
    ignores: ["cli/pages/common.js"],
    languageOptions: { globals: Object.fromEntries(shared.map((name) => [name, "readonly"])) },
  },
];
