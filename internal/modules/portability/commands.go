package portability

import (
	"crypto/rand"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"scpnode/internal/modules/portability/portedfile"
	"scpnode/internal/server/admin"
	"scpnode/internal/tools/cli"
	"scpnode/internal/tools/sheet"
	"scpnode/internal/tools/sheet/sheetcli"
	"scpnode/services"
	"scpnode/services/portability"
)

func portedCommand() *cobra.Command {
	return cli.Group("ported", "Manage the table of ported numbers",
		portedImportCommand(), portedExportCommand(), portedUndoCommand(), portedLookupCommand())
}

// portedTime holds the flags that name a moment.
type portedTime struct{ at, zone string }

func (p portedTime) read() (at time.Time, location *time.Location, err error) {
	if p.zone != "" {
		var zone services.Zone
		if err := zone.UnmarshalText([]byte(p.zone)); err != nil {
			return at, nil, fmt.Errorf("--zone: %w", err)
		}
		location = zone.Location()
	}
	if p.at != "" {
		if at, err = sheet.ParseTime(p.at, location); err != nil {
			return at, nil, fmt.Errorf("--at: %w", err)
		}
	}
	return at, location, nil
}

func portedImportCommand() *cobra.Command {
	var o portedfile.Options
	var when portedTime
	cmd := withClient(&cobra.Command{
		Use: "import FILE", Short: "Load ported numbers from a file, all or none", Args: cobra.ExactArgs(1),
		Long: "Load ported numbers from a file, all or none. FILE may be - for standard input.\n\n" +
			"Columns: number and routing_number, and if needed last_number, effective and action (port, remove, home or cancel).\n" +
			sheetcli.Help,
		Example: "  scpnode ported import today.csv\n  scpnode ported import all.csv --replace --dry-run\n" +
			"  scpnode ported import national.zip --numbers national --column number=1 --column routing_number=3",
	}, func(cmd *cobra.Command, client Client, args []string) (err error) {
		if o.At, o.Zone, err = when.read(); err != nil {
			return err
		}
		// A wrong address or token should not wait until ten million rows have been read.
		if _, err := client.Ported(cmd.Context(), "1", time.Time{}); err != nil {
			return err
		}
		if o.Sheet.Numbering, err = client.numbering(cmd.Context()); err != nil {
			return err
		}
		o.Now = time.Now()
		o.Confirm = func(reason error) bool { return sheetcli.Confirm(cmd, reason) }
		file, err := readPorted(cmd, args[0], o)
		if err != nil {
			return err
		}
		total := 0
		for _, chunk := range file.Chunks {
			total += len(chunk)
		}
		bar := newByteBar(cmd, int64(total), "sending")
		report, err := file.Send(cmd.Context(), client.PortedImports(), rand.Text(), bar.add)
		bar.end()
		if err != nil {
			return withForceHint(err)
		}
		return cli.Show(cmd, report, func(w io.Writer) { printPortedImport(w, report) })
	})
	flags := cmd.Flags()
	flags.BoolVar(&o.Replace, "replace", false, "make the file the whole table")
	flags.BoolVar(&o.DryRun, "dry-run", false, "check the file and count what would change, but change nothing")
	flags.BoolVar(&o.AllowEmpty, "allow-empty", false, "let --replace empty the table with a file that has no rows")
	flags.BoolVar(&o.Force, "force", false, "do not ask, however much of the table --replace removes")
	flags.StringVar(&when.at, "at", "", "the `time` before which none of the file takes effect (default at once)")
	flags.StringVar(&when.zone, "zone", "", "the time zone of times that have no offset, such as Europe/London")
	flags.Func("action", "what a word in the action column means, as `WORD=ACTION`, such as C=port; may be repeated", o.AddAction)
	sheetcli.AddFlags(cmd, &o.Sheet)
	return cmd
}

func readPorted(cmd *cobra.Command, path string, o portedfile.Options) (*portedfile.File, error) {
	if path == "-" {
		return readPortedStream(cmd, path, cmd.InOrStdin(), o)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil || !info.Mode().IsRegular() {
		return readPortedStream(cmd, path, file, o)
	}
	bar := newByteBar(cmd, info.Size(), "reading")
	defer bar.end()
	return portedfile.Read(path, io.NewSectionReader(progressFile{cmd.Context(), file, bar}, 0, info.Size()), o)
}

func readPortedStream(cmd *cobra.Command, name string, in io.Reader, o portedfile.Options) (*portedfile.File, error) {
	bar := newByteBar(cmd, -1, "reading")
	defer bar.end()
	return portedfile.Read(name, progressReader{cmd.Context(), in, bar}, o)
}

func printPortedImport(w io.Writer, r portedfile.Report) {
	if len(r.IgnoredColumns) > 0 {
		fmt.Fprintf(w, "ignored columns: %s\n", strings.Trim(fmt.Sprintf("%q", r.IgnoredColumns), "[]"))
	}
	printOutcome(w, fmt.Sprint("rows ", r.Rows), r.Outcome, r.DryRun)
}

func portedLookupCommand() *cobra.Command {
	var when portedTime
	cmd := withClient(&cobra.Command{
		Use: "lookup NUMBER", Short: "Show where a number is routed, and by which entry", Args: cobra.ExactArgs(1),
		Example: "  scpnode ported lookup 447700900123\n  scpnode ported lookup 447700900123 --at 2030-01-31T02:00:00Z",
	}, func(cmd *cobra.Command, client Client, args []string) error {
		number, err := admin.MSISDNArgument(args[0])
		if err != nil {
			return err
		}
		at, _, err := when.read()
		if err != nil {
			return err
		}
		match, err := client.Ported(cmd.Context(), number, at)
		if err != nil {
			return err
		}
		return cli.Show(cmd, match, func(w io.Writer) { fmt.Fprintln(w, describeMatch(match)) })
	})
	cmd.Flags().StringVar(&when.at, "at", "", "a `time` to come (default now)")
	cmd.Flags().StringVar(&when.zone, "zone", "", "the time zone of --at, if it has no offset")
	return cmd
}

func describeMatch(m portability.Match) string {
	text := fmt.Sprintf("%s is not ported", m.Number)
	if m.Ported {
		text = fmt.Sprintf("%s is ported to %s", m.Number, m.Routing)
	}
	switch m.First {
	case "":
		return text
	case m.Last:
		return text + ", by its own entry"
	}
	return fmt.Sprintf("%s, by the range %s to %s", text, m.First, m.Last)
}

// withClient is cli.WithClient for this module's Client.
func withClient(cmd *cobra.Command, run func(*cobra.Command, Client, []string) error) *cobra.Command {
	return cli.WithClient(cmd, func(cmd *cobra.Command, api *admin.Client, args []string) error { return run(cmd, Client{api}, args) })
}
