// This module sets the rules that `npm run lint` holds the JavaScript to.
// package.json pins ESLint 9, since that runs on Debian 12's Node.js 18.

import js from "@eslint/js";
import globals from "globals";

const GLOBAL_OBJECT_NAMES = ["window", "globalThis", "self"];
// The browser defines these, so no-undef would miss a variable of such a name that was never declared.
const CONFUSABLE_NAMES = ["close", "event", "find", "length", "name", "open", "origin", "parent", "status", "top"];

export default [
  js.configs.recommended,
  {
    languageOptions: { ecmaVersion: 2023, sourceType: "module", globals: globals.browser },
    rules: {
      eqeqeq: "error",
      "no-implicit-globals": "error",
      "no-restricted-globals": ["error", ...GLOBAL_OBJECT_NAMES, ...CONFUSABLE_NAMES],
      "no-restricted-syntax": [
        "error",
        {
          selector: ":matches(Program, ExportNamedDeclaration) > VariableDeclaration[kind='let']",
          message: "Keep state in a function or an object, not at the top of a module.",
        },
      ],
      "no-undef": "error",
      "no-unused-vars": "error",
      "no-var": "error",
      "prefer-const": "error",
    },
  },
];
