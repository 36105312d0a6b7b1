package scenario

import (
	"fmt"
	"regexp"
	"strings"
	"time"

	"scpnode/dialogue"
	"scpnode/services"
)

// The gateway's note starts with a Session-Id, which is new each time.
var sessionPattern = regexp.MustCompile(`session \S+ `)

func (p *player) expectRecord(want string) error {
	r, written := p.world.Record()
	if !written {
		return compare("no CDR", want)
	}
	if talk, byClock := strings.CutPrefix(details(strings.Fields(want)).value("talk"), "~"); byClock {
		p.excuse(&r, deciseconds(talk).Duration())
		want = strings.Replace(want, "talk=~", "talk=", 1)
	}
	got := []string{"cdr", string(r.Ending)}
	for _, field := range []struct {
		shown bool
		text  string
	}{
		{r.Cause != 0, fmt.Sprint("cause=", r.Cause)}, {r.Talk != 0, fmt.Sprintf("talk=%gs", r.Talk.Seconds())}, {r.Estimated, "estimated"},
		{r.Charge != 0, fmt.Sprint("charge=", r.Charge)}, {r.RoutedTo != "", "to=" + r.RoutedTo},
		{r.Note != "", fmt.Sprintf("note=%q", sessionPattern.ReplaceAllString(r.Note, ""))},
		{r.Service != p.service, "service=" + r.Service}, {r.Direction != p.Direction.String(), r.Direction},
	} {
		if field.shown {
			got = append(got, field.text)
		}
	}
	return p.compareSeconds(strings.Join(got, " "), want)
}

var roughSeconds = regexp.MustCompile(`~(\d+)`)

// compareSeconds is compare for a line that may have whole seconds by the SCP's clock, which lateness adds to.
func (p *player) compareSeconds(got, want string) error {
	if match := roughSeconds.FindStringSubmatch(want); match != nil {
		least := count(match[1])
		for extra := range uint32(started(p.world.Late())) + 1 {
			if got == strings.Replace(want, match[0], fmt.Sprint(least+extra), 1) {
				return nil
			}
		}
	}
	return compare(got, want)
}

// started counts the seconds that have begun.
func started(d time.Duration) int64 { return int64((d + time.Second - 1) / time.Second) }

// excuse subtracts a run's delay from a talk time that the SCP's clock has measured, and from its price.
func (p *player) excuse(r *Record, want time.Duration) {
	const rounding = 100 * time.Millisecond
	if late := p.world.Late(); late == 0 || r.Talk < want-rounding || r.Talk > want+late {
		return
	}
	if r.Charge != 0 && r.Ending != dialogue.NoCredit { // a late release costs nothing beyond the credit
		p.drift = services.Money(started(r.Talk)-started(want)) * services.Unit / 100
	}
	r.Talk, r.Charge = want, r.Charge-p.drift
}

func (p *player) expectBalance(want string) error {
	balance, reserved := p.world.Account()
	got := fmt.Sprint("balance ", balance+p.drift)
	if reserved != 0 {
		got += fmt.Sprint(" reserved=", reserved)
	}
	return compare(got, want)
}
