package cli

import (
	"github.com/spf13/cobra"

	"github.com/tqmc/tqmc/internal/job"
	"github.com/tqmc/tqmc/internal/plots"
	"github.com/tqmc/tqmc/internal/study"
)

func newStudyPaperCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "paper",
		Short: "Repeat the experiments of Klebanov and Sullivan",
		Long: `Repeat the experiments of Klebanov and Sullivan, "Transporting Higher-Order
Quadrature Rules" (arXiv:2308.10081), with auto beside the paper's methods.

Tables and figures go into one folder, each as soon as it is done.`,
		Example: `  tqmc-host study paper --quick
  tqmc-host study paper --only three-gaussians,lais --format pdf -o figures`,
		Args: exactly(),
	}
	c := &job.StudyPaper{Format: plots.PNG}
	f := a.bind(cmd, c)
	var names []string
	for _, experiment := range study.Experiments() {
		names = append(names, experiment.Name)
	}
	cmd.Flags().StringVarP(&f.Output, "output", "o", "paper", "the folder `DIR` for tables and figures")
	cmd.Flags().BoolVar(&c.Quick, "quick", false, "use fewer points and repeats, to finish in about a minute")
	choicesFlag(cmd, &c.Only, "only", "run just these experiments", names...)
	choiceFlag(cmd, &c.Format, "format", "the kind of figure", plots.PNG, plots.SVG, plots.PDF)
	cmd.Flags().Var(countValue(&f.Replicates, 1, maxRepeats), "replicates", "the independent estimates at each N (default 20, or 5 with --quick)")
	f.addSeed()
	f.addWorkers()
	cmd.RunE = func(*cobra.Command, []string) error {
		_, err := f.run()
		return err
	}
	return cmd
}
