import { defineConfig } from "eslint/config";
import typescript from "typescript-eslint";

/** The client imports the folders that meter, and they import the core. Nothing points back. */
const mayNotImport = (files, regex, ignores = []) => ({
  files,
  ignores,
  rules: {
    "no-restricted-imports": [
      "error",
      {
        patterns: [
          { regex, message: "This would make a circle of imports. See metering/till.ts." },
        ],
      },
    ],
  },
});

export default defineConfig(
  { ignores: ["dist", "build", "eslint.config.js"] },
  typescript.configs.recommendedTypeChecked,
  { languageOptions: { parserOptions: { project: ["tsconfig.json", "test/tsconfig.json"] } } },
  mayNotImport(["src/*.ts", "src/audio/**"], "^\\.+/(client|index|ai|metering)[./]", [
    "src/{client,index,ai}.ts",
  ]),
  mayNotImport(["src/client.ts"], "^\\./(index|ai)[./]"),
  mayNotImport(["src/metering/**"], "^\\.\\./(client|index|ai)[./]"),
  mayNotImport(["src/ai/**"], "^\\.\\./(client|index|ai)\\.js"),
  {
    files: ["test/**"],
    rules: {
      "@typescript-eslint/no-floating-promises": [
        "error",
        { allowForKnownSafeCalls: [{ from: "package", package: "node:test", name: "test" }] },
      ],
    },
  },
);
