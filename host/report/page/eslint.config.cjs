const { configs } = require("@eslint/js");
const { browser } = require("globals");

// Names from files must stay text.
const parsesMarkup = ["innerHTML", "outerHTML", "insertAdjacentHTML"].map((property) => ({ property }));

module.exports = [
  configs.recommended,
  {
    languageOptions: { sourceType: "script", globals: browser },
    rules: {
      eqeqeq: "error",
      "no-eval": "error",
      "no-restricted-properties": ["error", ...parsesMarkup],
      "no-var": "error",
      "prefer-const": "error",
    },
  },
];
