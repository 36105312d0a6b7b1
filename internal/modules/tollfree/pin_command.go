package tollfree

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"scpnode/internal/tools/cli"
)

func hashPINCommand() *cobra.Command {
	return &cobra.Command{
		Use: "hash-pin", Short: "Read a PIN, and print the salted hash that stands for it in the catalog",
		Example: "  scpnode tollfree hash-pin\n  scpnode tollfree hash-pin < pin.txt",
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) > 0 { // cobra's own refusal would print the PIN
				return errors.New("give the PIN on standard input, so that it stays out of the shell's history")
			}
			pin, err := readPIN(cmd)
			if err != nil {
				return err
			}
			hash, err := hashWithNewSalt(strings.TrimSpace(string(pin)))
			if err != nil {
				return err
			}
			return cli.Show(cmd, map[string]string{"hash": hash}, func(w io.Writer) { fmt.Fprintln(w, hash) })
		},
	}
}

// readPIN asks a person without echo. A file may be in UTF-16, as PowerShell writes it.
func readPIN(cmd *cobra.Command) ([]byte, error) {
	const maxInput = 1 << 10
	if file, ok := cmd.InOrStdin().(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		fmt.Fprint(cmd.ErrOrStderr(), "PIN: ")
		defer fmt.Fprintln(cmd.ErrOrStderr())
		return term.ReadPassword(int(file.Fd()))
	}
	return io.ReadAll(transform.NewReader(io.LimitReader(cmd.InOrStdin(), maxInput), unicode.BOMOverride(transform.Nop)))
}
