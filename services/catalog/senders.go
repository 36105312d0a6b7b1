package catalog

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"scpnode/stack/m3ua"
)

// maxTitleDigits is E.164's bound.
const maxTitleDigits = 15

// Senders are the SSPs and SRFs that may open a dialogue with a service.
type Senders struct {
	GlobalTitles []TitleRange `yaml:"global_titles"`
	// PointCodes are for a Begin whose calling address has no global title. They never vouch for one that has,
	// since everything behind an STP comes from the STP's point code.
	PointCodes []m3ua.PointCode `yaml:"point_codes"`
}

// Check names the first setting that is wrong.
func (s *Senders) Check() (key string, err error) {
	if len(s.GlobalTitles)+len(s.PointCodes) == 0 {
		return "global_titles", errors.New("list global_titles or point_codes, or no call is allowed")
	}
	return "", nil
}

// Allows reports whether a sender may reach a service. The service is nil for a call that none takes.
func (c *Catalog) Allows(s *Service, pointCode m3ua.PointCode, globalTitle string) bool {
	senders := c.AllowFrom
	if s != nil {
		senders = cmp.Or(s.AllowFrom, senders)
	}
	switch {
	case senders == nil:
		return true
	case globalTitle == "":
		return slices.Contains(senders.PointCodes, pointCode)
	default:
		return slices.ContainsFunc(senders.GlobalTitles, func(r TitleRange) bool { return r.has(globalTitle) })
	}
}

// TitleRange is the global titles whose leading digits are between two bounds of the same length.
type TitleRange struct{ first, last string }

// UnmarshalText reads leading digits, such as 4477009, or a range of them, such as 447700900-447700904.
func (r *TitleRange) UnmarshalText(text []byte) error {
	first, last, isRange := strings.Cut(string(text), "-")
	if !isRange {
		last = first
	}
	for _, bound := range []*string{&first, &last} {
		*bound = strings.TrimSuffix(strings.TrimPrefix(strings.TrimSpace(*bound), "+"), "*")
		if *bound == "" || len(*bound) > maxTitleDigits || strings.Trim(*bound, "0123456789") != "" {
			return fmt.Errorf("%.40q is not 1 to %d leading digits, or a range such as 447700900-447700904", text, maxTitleDigits)
		}
	}
	switch {
	case len(first) != len(last):
		return fmt.Errorf("the ends of the range %q differ in length", text)
	case first > last:
		return fmt.Errorf("the range %q ends before it starts", text)
	}
	*r = TitleRange{first, last}
	return nil
}

// MarshalText writes what UnmarshalText reads.
func (r TitleRange) MarshalText() ([]byte, error) {
	if r.first == r.last {
		return []byte(r.first), nil
	}
	return []byte(r.first + "-" + r.last), nil
}

func (r TitleRange) has(title string) bool {
	if r.first == "" || len(title) < len(r.first) {
		return false
	}
	leading := title[:len(r.first)]
	// The signals above 9 sort between the digits of a range, and are in none.
	return r.first <= leading && leading <= r.last && strings.Trim(leading, "0123456789") == ""
}
