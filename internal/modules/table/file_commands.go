package table

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"scpnode/internal/modules/table/tablefile"
	"scpnode/internal/tools/cli"
	"scpnode/internal/tools/sheet"
	"scpnode/internal/tools/sheet/sheetcli"
	"scpnode/services"
	"scpnode/services/table"
)

// maxPipedBytes bounds a file that can be read only once, and so is held in memory.
const maxPipedBytes = 4 * table.MaxBytes

// addFileFlags adds the flags that say how a file is read.
func addFileFlags(cmd *cobra.Command, o *tablefile.Options) {
	flags := cmd.Flags()
	flags.StringVar(&o.Key, "key", "", "the `column` that is the key (default the first)")
	flags.IntVar(&o.HeaderLine, "header-line", 0, "the `line` of the header, if titles hide it")
	flags.StringArrayVar(&o.Text, "text", nil, "keep this `column` as it is written, in later imports too, or '' for none; may be repeated")
	sheetcli.AddFlags(cmd, &o.Sheet)
	flags.Lookup("numbers").Usage = "put the keys in international form, from this `form`: national or international"
	flags.Lookup("date-order").Hidden = true // dates are kept as text
}

// readFile asks the cluster first, so that a wrong address or token does not wait until a large file has been read.
func readFile(cmd *cobra.Command, client Client, path string, o tablefile.Options) (_ *tablefile.File, err error) {
	ctx := cmd.Context()
	if o.Hints, err = client.Hints(ctx); err != nil {
		return nil, err
	}
	if o.Sheet.Numbers != "" {
		o.Sheet.Numbering, err = sheetcli.Retry(ctx, func() (services.Numbering, error) { return sheetcli.Numbering(ctx, client.api) })
		if err != nil {
			return nil, err
		}
	}
	if path == "-" {
		return readPipe(path, cmd.InOrStdin(), o)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
		return tablefile.Read(path, io.NewSectionReader(file, 0, info.Size()), o)
	}
	return readPipe(path, file, o)
}

func readPipe(name string, in io.Reader, o tablefile.Options) (*tablefile.File, error) {
	data, err := io.ReadAll(io.LimitReader(in, maxPipedBytes+1))
	if err != nil {
		return nil, err
	}
	if len(data) > maxPipedBytes {
		return nil, fmt.Errorf("%s is over the limit of %d MiB", name, maxPipedBytes>>20)
	}
	return tablefile.Read(name, tablefile.InMemory(data), o)
}

func importCommand() *cobra.Command {
	var o tablefile.Options
	var s tablefile.Sending
	cmd := withTable(&cobra.Command{
		Use: "import NAME FILE", Short: "Make a file the whole of a table, all or none", Args: cobra.ExactArgs(2),
		Long: "Make a file the whole of a table, all or none. FILE may be - for standard input.\n\n" +
			"The header names the columns, and the first is the key.\n" + sheetcli.Help,
		Example: "  scpnode table import extensions extensions.csv\n  scpnode table import rates deck.xlsx --column prefix=Code --key prefix --dry-run",
	}, func(cmd *cobra.Command, client Client, args []string) error {
		file, err := readFile(cmd, client, args[0], o)
		if err != nil {
			return err
		}
		s.Confirm = func(reason error) bool { return sheetcli.Confirm(cmd, reason) }
		report, err := file.Send(cmd.Context(), client, s)
		if err != nil {
			return withForceHint(err)
		}
		return cli.Show(cmd, report, func(w io.Writer) { printImport(w, client.name, report) })
	})
	cmd.Flags().BoolVar(&s.DryRun, "dry-run", false, "check the file and count what would change, but change nothing")
	addForce(cmd, &s.Force)
	addFileFlags(cmd, &o)
	return cmd
}

func printImport(w io.Writer, name string, r tablefile.Report) {
	if len(r.IgnoredColumns) > 0 {
		fmt.Fprintf(w, "ignored columns: %s\n", strings.Trim(fmt.Sprintf("%q", r.IgnoredColumns), "[]"))
	}
	fmt.Fprintf(w, "columns: %s\n", describeColumns(r.Columns))
	if r.DryRun {
		fmt.Fprintf(w, "rows %d: %s\nThis was a dry run: nothing has changed.\n", r.Rows, describeCounts(r.Counts))
		return
	}
	printOutcome(w, name, r.Outcome)
}

func exportCommand() *cobra.Command {
	var version uint64
	cmd := withTable(&cobra.Command{
		Use: "export NAME", Short: "Write a table as CSV, which the import reads back", Args: cobra.ExactArgs(1),
		Example: "  scpnode table export rates > rates.csv",
	}, func(cmd *cobra.Command, client Client, _ []string) error {
		if err := sheetcli.CheckUnmasked(cmd.Context(), client.api); err != nil {
			return err
		}
		w, begun := sheet.NewWriter(cmd.OutOrStdout()), false
		return client.EachPage(cmd.Context(), version, func(page Page) error {
			if !begun {
				page.Rows, begun = append([][]string{page.Columns}, page.Rows...), true
			}
			for _, cells := range page.Rows {
				if err := tablefile.WriteRow(w, cells); err != nil {
					return err
				}
			}
			return w.Flush()
		})
	})
	cmd.Flags().Uint64Var(&version, "version", 0, "an earlier `version` (default the current one)")
	return cmd
}

func diffCommand() *cobra.Command {
	var o tablefile.Options
	var path string
	var limit int
	cmd := withTable(&cobra.Command{
		Use: "diff NAME [FROM [TO]]", Short: "Compare two versions of a table, or a version and a file", Args: cobra.RangeArgs(1, 3),
		Long:    "Compare two versions of a table, or a version and a file. With no versions, it shows the last change.",
		Example: "  scpnode table diff rates\n  scpnode table diff rates 3 5\n  scpnode table diff rates --file deck.csv",
	}, func(cmd *cobra.Command, client Client, args []string) (err error) {
		var versions [2]uint64
		for i, text := range args {
			if versions[i], err = strconv.ParseUint(text, 10, 63); err != nil || versions[i] == 0 {
				return fmt.Errorf("%.40q is not a version's number; give a file with --file", text)
			}
		}
		var diff Comparison
		switch {
		case path == "":
			diff, err = client.Diff(cmd.Context(), versions[0], versions[1], limit)
		case versions[1] != 0:
			err = errors.New("with --file, give at most one version")
		default:
			diff, err = diffWithFile(cmd, client, versions[0], path, o, limit)
		}
		if err != nil {
			return err
		}
		return cli.Show(cmd, diff, func(w io.Writer) { printDiff(w, diff) })
	})
	cmd.Flags().StringVar(&path, "file", "", "compare with this `file`, as an import would read it")
	cmd.Flags().IntVar(&limit, "limit", 100, "the most `rows` to list; all are counted")
	addFileFlags(cmd, &o)
	return cmd
}

// diffWithFile compares here, so that a token which may only read can do it.
func diffWithFile(cmd *cobra.Command, client Client, version uint64, path string, o tablefile.Options, limit int) (diff Comparison, err error) {
	if err := sheetcli.CheckUnmasked(cmd.Context(), client.api); err != nil {
		return diff, err
	}
	file, err := readFile(cmd, client, path, o)
	if err != nil {
		return diff, err
	}
	var batch *table.Batch
	err = client.EachPage(cmd.Context(), version, func(page Page) (err error) {
		if batch == nil {
			diff.From = page.Version
			batch, err = table.NewBatch(page.Columns)
		}
		for i := 0; err == nil && i < len(page.Rows); i++ {
			err = batch.Add(0, page.Rows[i])
		}
		return err
	})
	from := table.Empty()
	switch {
	case err == nil:
		from, err = batch.Sort()
	case errors.Is(err, services.ErrNoTable):
		err = nil // a table that was never imported is empty
	}
	if err != nil {
		return diff, err
	}
	diff.Diff = table.Compare(from, file.Version, limit)
	return diff, nil
}
