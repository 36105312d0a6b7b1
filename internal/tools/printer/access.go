package printer

import (
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"scpnode/cluster"
	"scpnode/internal/tools/cli"
)

// Tokens prints a table of tokens.
func Tokens(w io.Writer, tokens ...cluster.Token) {
	table := cli.NewTable(w)
	header := "name\trole\tnumbers\trate\texpires\tcreated by"
	if slices.ContainsFunc(tokens, func(t cluster.Token) bool { return t.Scope != nil }) {
		header += "\tlimited to"
	}
	fmt.Fprintln(table, header)
	for _, t := range tokens {
		numbers, expires := "whole", "never"
		if t.Masked {
			numbers = "masked"
		}
		if !t.Expires.IsZero() {
			expires = t.Expires.Format(time.RFC3339)
		}
		if t.Expired(time.Now()) {
			expires += " (expired)"
		}
		cells := []string{t.Name, t.Role.String(), numbers, fmt.Sprint(t.Rate), expires, t.CreatedBy}
		if t.Scope != nil {
			cells = append(cells, t.Scope.String())
		}
		fmt.Fprintln(table, strings.Join(cells, "\t"))
	}
	table.Flush()
}

// Changes prints one line for each change.
func Changes(w io.Writer, changes []cluster.Change) {
	// Quote the control characters that a client wrote, so that they cannot drive the terminal.
	plain := func(s string) string {
		if strings.ContainsFunc(s, func(r rune) bool { return !unicode.IsGraphic(r) }) {
			return strconv.Quote(s)
		}
		return s
	}
	table := cli.NewTable(w)
	for _, c := range changes {
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\n", c.Time.Format(time.RFC3339), c.Author, c.Action, plain(c.Subject), plain(c.Detail))
	}
	table.Flush()
}
