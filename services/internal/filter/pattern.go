package filter

import (
	"fmt"
	"strings"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/internal/prefix"
	"scpnode/stack/number"
)

// MaxDigits is the length of the longest international number.
const MaxDigits = 15

// Pattern is an international number or a short code, or the leading digits of one and then a star.
type Pattern string

// UnmarshalText allows a plus and spaces.
func (p *Pattern) UnmarshalText(text []byte) error {
	*p = Pattern(strings.TrimPrefix(strings.Join(strings.Fields(string(text)), ""), "+"))
	if digits, _ := p.Digits(); digits == "" || len(digits) > MaxDigits || strings.Trim(digits, "0123456789*#") != "" {
		return fmt.Errorf("%.40q is not 1 to %d digits, with a * after them for a prefix", text, MaxDigits)
	}
	return nil
}

// Digits returns the pattern without the star that makes it a prefix.
func (p Pattern) Digits() (digits string, isPrefix bool) {
	if digits, isPrefix := prefix.Cut(string(p)); isPrefix {
		return digits, true
	}
	return string(p), false
}

// Warning says why a pattern will not match what it seems to, or returns "".
func (p Pattern) Warning(n services.Numbering) string {
	digits, isPrefix := p.Digits()
	plan := n
	if isPrefix {
		plan.NationalLengths = nil // a prefix is shorter than a national number, and must not be taken for a short code
	}
	normal := plan.Normalise(dialogue.Party{Digits: number.Digits(digits)})
	switch {
	case digits[0] == '0' && string(normal) != digits:
		return fmt.Sprintf("calls are matched in international form; write %q", string(normal)+string(p[len(digits):]))
	case isPrefix:
		return ""
	case strings.Contains(digits, "*"):
		return prefix.StarWarning(digits, n, true, "")
	default:
		return prefix.NationalWarning(digits, n)
	}
}

// Tables are the named tables that a number is looked up in. Either may be empty.
type Tables struct {
	// Table has whole numbers for keys, and PrefixTable the leading digits of international numbers.
	Table       string `yaml:"table"`
	PrefixTable string `yaml:"prefix_table"`
}

// Check names the first setting that is wrong.
func (t *Tables) Check() (key string, err error) {
	for _, use := range t.Uses(services.TableUse{}) {
		if err := services.CheckTableName(use.Table); err != nil {
			return use.Setting, err
		}
	}
	return "", nil
}

// Uses repeats a use for each table. The use's Setting is the path to the tables, with a dot at its end.
func (t *Tables) Uses(use services.TableUse) (uses []services.TableUse) {
	path := use.Setting
	use.NumberKeys = true
	if t.Table != "" {
		use.Table, use.Setting = t.Table, path+"table"
		uses = append(uses, use)
	}
	if t.PrefixTable != "" {
		use.Table, use.Setting = t.PrefixTable, path+"prefix_table"
		uses = append(uses, use)
	}
	return uses
}

// Find returns the row of the whole number, or else of its longest prefix. A local number matches no prefix.
func (t *Tables) Find(world services.World, n services.Number, local bool) (row services.TableRow, found bool) {
	if t.Table != "" {
		row, found = services.TablesOf(world).Row(t.Table, string(n))
	}
	if found || local || t.PrefixTable == "" {
		return row, found
	}
	return services.TablesOf(world).LongestPrefix(t.PrefixTable, string(n))
}

// Warn reports a table of prefixes that short codes will match too.
func (t *Tables) Warn(n services.Numbering, warn services.WarnFunc) {
	if t.PrefixTable != "" && n.NationalLengths == nil {
		warn("prefix_table", prefix.TableLengthsWarning)
	}
}
