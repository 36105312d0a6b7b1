package chain

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"scpnode/dialogue"
	"scpnode/services"
)

const maxStages = 16

// Settings are a chain's entry in the catalog.
type Settings []*Stage

// Stage has the settings of one kind, under that kind's key.
type Stage struct {
	Settings services.Settings `yaml:"-"`

	kinds int // that the catalog has named for it
}

// Set gives the stage a kind, and returns the settings for the parser to fill in.
func (s *Stage) Set(kind *services.Kind) services.Settings {
	s.Settings = kind.NewSettings()
	s.kinds++
	return s.Settings
}

// Check names the first setting that is wrong.
func (s *Stage) Check() (key string, err error) {
	switch {
	case s.Settings == nil || s.kinds > 1:
		return "", errors.New("a stage has exactly one kind of service; start each with a dash")
	case s.role() == services.NoRole:
		return s.name(), errors.New("this kind of service cannot be a stage of a chain")
	}
	return "", nil
}

func (s *Stage) role() services.Role { return s.Settings.Kind().Role }

func (s *Stage) name() string { return cmp.Or(s.Settings.Kind().CatalogKey, s.Settings.Kind().Name) }

// Check names the first stage that is wrong.
func (s *Settings) Check() (key string, err error) {
	stages := *s
	if len(stages) == 0 || len(stages) > maxStages {
		return "", fmt.Errorf("list 1 to %d stages", maxStages)
	}
	for i, stage := range stages {
		key := fmt.Sprintf("%d.%s", i, stage.name())
		sameKind := func(earlier *Stage) bool { return earlier.Settings.Kind() == stage.Settings.Kind() }
		switch {
		case stage.role() == services.Charges && i < len(stages)-1:
			return key, errors.New("the stage that charges must be the last, so that it sees where the call goes")
		case stage.role() != services.Filters && slices.ContainsFunc(stages[:i], sameKind):
			return key, errors.New("a chain can have only one stage of this kind")
		}
		if shared, ok := stage.Settings.(services.SharedRows); ok && s.withRows() > 1 && shared.SharedRows() != "" {
			return key + "." + shared.SharedRows(), errors.New("this counts the calls of many subscribers, " +
				"which it cannot do in a chain with another stage that routes or charges")
		}
	}
	return "", nil
}

func (s *Settings) withRows() (count int) {
	for _, stage := range *s {
		if stage.role() != services.Filters {
			count++
		}
	}
	return count
}

// Kind implements services.Settings.
func (*Settings) Kind() *services.Kind { return &kind }

// Exempt returns the name and the instruction for a call to an emergency or special number. For any other call the
// instruction is nil.
type Exempt func(dialogue.Setup, services.Call) (name string, i dialogue.Instruction)

// Build implements services.Settings.
func (s *Settings) Build(numbering services.Numbering) services.Service {
	return s.BuildWith(numbering, nil)
}

// BuildWith is Build, for a chain that treats the catalog's exempt numbers alike whether they are dialled or a stage
// sends the call there.
func (s *Settings) BuildWith(numbering services.Numbering, exempt Exempt) services.Service {
	charged := (*s)[len(*s)-1].role() == services.Charges
	c := &chain{numbering: numbering, exempt: exempt, soleKey: s.withRows() == 1 && !charged}
	for _, each := range *s {
		c.stages = append(c.stages, stage{each.name(), each.Settings.Kind(), each.Settings.Build(numbering)})
	}
	return c
}

// Warn implements services.Warner.
func (s *Settings) Warn(n services.Numbering, warn services.WarnFunc) {
	for i, stage := range *s {
		if warner, ok := stage.Settings.(services.Warner); ok {
			warner.Warn(n, warn.Below(fmt.Sprintf("%d.%s", i, stage.name())))
		}
	}
}
