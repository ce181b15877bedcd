import type { Command } from 'commander';
import { addJobCommands, addResumeFlags, addStartFlags, type ResumeFlags } from '../jobs/commands.js';
import type { EvalFlags, ReportFlags, StarterFlags } from '../jobs/eval-actions.js';
import { addCommand, commaList, wholeNumber } from '../options.js';

const actions = (): Promise<typeof import('../jobs/eval-actions.js')> => import('../jobs/eval-actions.js');

export function registerEval(program: Command): void {
  const evals = program.command('eval').description('compare models or agents on a suite of cases');
  const run = addCommand(evals, 'run', 'run a suite, and print its leaderboard (the default command)', {
    isDefault: true,
  })
    .argument('<suite>', 'a YAML, JSON, CSV or JSONL file, or "starter" for the suite that comes with Pawl')
    .option('--contestants <list>', "models or agents, in place of the suite's", commaList)
    .option('--judge <provider/model>', "in place of the suite's judge")
    .option('--no-judge', 'use the scorers alone')
    .option('--repeats <n>', 'tries at each case', wholeNumber(1));
  addStartFlags(addReportFlags(run)).action(async (suite: string, flags: EvalFlags) =>
    (await actions()).startEval(suite, flags),
  );
  addResumeFlags(addReportFlags(addCommand(evals, 'resume <id>', 'join or resume an eval, and report on it'))).action(
    async (id: string, flags: ResumeFlags & ReportFlags) => (await actions()).resumeEval(id, flags),
  );
  addReportFlags(addCommand(evals, 'report <id>', 'report on an eval that has run')).action(
    async (id: string, flags: ReportFlags) => (await actions()).reportOnEval(id, flags),
  );
  addCommand(evals, 'init <file>', 'write the starter suite as YAML, to edit')
    .requiredOption('--contestants <list>', 'models or agents', commaList)
    .requiredOption('--judge <provider/model>', 'the model that scores the answers')
    .action(async (file: string, flags: StarterFlags) => (await actions()).writeStarter(file, flags));
  addJobCommands(evals, 'eval');
}

function addReportFlags(command: Command): Command {
  return command
    .option(
      '-o, --out <file>',
      'write the report as .json or .html; may be repeated',
      (file: string, earlier: string[] = []) => [...earlier, file],
    )
    .option('--baseline <file>', 'the JSON report of an earlier run; a significant regression exits with 1');
}
