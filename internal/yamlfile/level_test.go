package yamlfile

import (
	"fmt"
	"slices"
	"testing"
)

type colour string

func (c colour) FeatureLevel() uint32 {
	if c == "mauve" {
		return 3
	}
	return 1
}

type addedTogether struct {
	Width int `yaml:"width"`
}

type addedSection struct {
	Colour colour `yaml:"colour"`
}

func (s *addedSection) SetDefaults() { s.Colour = "mauve" }

type versionedItem struct {
	Old      int            `yaml:"old"`
	New      *int           `yaml:"new" level:"2"`
	Together addedTogether  `yaml:",inline" level:"2"`
	Section  addedSection   `yaml:"section" level:"2"`
	Colour   *colour        `yaml:"colour"`
	Colours  []colour       `yaml:"colours"`
	ByColour map[colour]int `yaml:"by_colour"`
}

type versionedFile struct {
	Items []versionedItem `yaml:"items"`

	required []string
}

func (f *versionedFile) Require(level uint32, key string) {
	f.required = append(f.required, fmt.Sprint(level, " ", key))
}

func TestTheRootLearnsTheLevelsThatAFileUses(t *testing.T) {
	for items, want := range map[string][]string{
		`{old: 1, colour: red, colours: [red], by_colour: {red: 1}}`: nil,

		`{old: 1}, {new: 1}`:        {"2 items.1.new"},
		`{new: 0}`:                  {"2 items.0.new"},
		`{new: null}`:               {"2 items.0.new"},
		`{width: 0}`:                {"2 items.0.width"},
		`{section: {}}`:             {"2 items.0.section"},
		`{colour: mauve}`:           {"3 items.0.colour"},
		`{colours: [red, mauve]}`:   {"3 items.0.colours.1"},
		`{by_colour: {mauve: 1}}`:   {"3 items.0.by_colour.mauve"},
		`{old: &n 1, new: *n}`:      {"2 items.0.new"},
		`{new: 1, colours: mauve }`: {"2 items.0.new", "3 items.0.colours.0"},
	} {
		file, err := Parse[versionedFile]("f", []byte("items: ["+items+"]"))
		if err != nil {
			t.Fatal(err)
		}
		if !slices.Equal(file.required, want) {
			t.Errorf("%s: got %q, want %q", items, file.required, want)
		}
	}
}

func TestAMalformedLevelTagIsNotTakenForTheFirstLevel(t *testing.T) {
	type file struct {
		New int `yaml:"new" level:"two"`
	}
	defer func() {
		if recover() == nil {
			t.Error("the tag was accepted")
		}
	}()
	_, _ = Parse[file]("f", []byte("new: 1"))
}
