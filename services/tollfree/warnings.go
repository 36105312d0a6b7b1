package tollfree

import (
	"fmt"
	"slices"
	"time"

	"scpnode/services"
	"scpnode/services/internal/prefix"
)

// The range of the no-answer timer that SSPs take. TS 29.078 itself allows 0 to 2047 s.
const (
	shortestRing = 10 * time.Second
	longestRing  = 40 * time.Second
)

// Warn implements services.Warner.
func (s *Settings) Warn(n services.Numbering, warn services.WarnFunc) {
	for _, name := range sortedKeys(s.Lists) {
		warnOfList(s.Lists[name], n, warn.Below("lists."+string(name)))
	}
	for _, name := range sortedKeys(s.Flows) {
		f, inFlow := s.Flows[name], warn.Below("flows."+string(name))
		for i, number := range f.Numbers {
			if message := prefix.NationalWarning(string(number), n); message != "" {
				inFlow(fmt.Sprint("numbers.", i), message)
			}
		}
		f.warnOfSteps(n, inFlow)
	}
}

func (f *Flow) warnOfSteps(n services.Numbering, warn services.WarnFunc) {
	for _, name := range sortedKeys(f.Steps) {
		f.Steps[name].warn(n, warn.Below(stepKey(name, "")))
	}
}

func warnOfList(patterns []pattern, n services.Numbering, warn services.WarnFunc) {
	if i := slices.IndexFunc(patterns, func(p pattern) bool { return p.open }); i >= 0 && n.NationalLengths == nil {
		warn(fmt.Sprint(i), prefix.LengthsWarning(string(patterns[i].digits)))
	}
	for i, p := range patterns {
		if message := prefix.NationalWarning(string(p.digits), n); message != "" && !p.open {
			warn(fmt.Sprint(i), message)
		}
	}
}

func (s *step) warn(n services.Numbering, warn services.WarnFunc) {
	if i := slices.IndexFunc(s.Choose, func(r *rule) bool { return r.Area != nil }); i >= 0 && n.NationalLengths == nil {
		warn(fmt.Sprintf("choose.%d.area.0", i), prefix.LengthsWarning(string(s.Choose[i].Area[0])))
	}
	s.Play.Warn(warn.Below("play"))
	if s.Menu != nil {
		s.Menu.Question.warn(warn.Below("menu"))
	}
	if s.PIN != nil {
		s.PIN.Question.warn(warn.Below("pin"))
	}
	for i, d := range s.Hunt {
		if d.Ring != 0 && (d.Ring < shortestRing || d.Ring > longestRing) {
			warn(fmt.Sprintf("hunt.%d.ring", i), fmt.Sprintf("an SSP may refuse a no-answer timer of %ds, and the call then fails; "+
				"write %v to %v, or leave it out", d.Ring/time.Second, shortestRing, longestRing))
		}
	}
}

// warn judges the longest form of the prompt, which is a repeat.
func (p *prompt) warn(warn services.WarnFunc) {
	preface := p.AfterSilence
	if len(p.AfterMistake) > len(preface) {
		preface = p.AfterMistake
	}
	p.announcement(preface).Warn(warn)
}
