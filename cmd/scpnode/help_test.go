package main

import (
	"slices"
	"strings"
	"testing"

	"github.com/google/shlex"
	"github.com/spf13/cobra"
)

func eachCommand(cmd *cobra.Command, visit func(*cobra.Command)) {
	if !cmd.Hidden {
		visit(cmd)
	}
	for _, sub := range cmd.Commands() {
		eachCommand(sub, visit)
	}
}

// exampleCalls returns the arguments of each scpnode in some lines of shell.
func exampleCalls(t *testing.T, example string) (calls [][]string) {
	for line := range strings.Lines(strings.ReplaceAll(example, "\\\n", " ")) {
		words, err := shlex.Split(line)
		if err != nil {
			t.Errorf("%s: %v", line, err)
		}
		for at := slices.Index(words, "scpnode"); at >= 0; at = slices.Index(words, "scpnode") {
			words = words[at+1:]
			end := slices.IndexFunc(append(slices.Clone(words), "|"), func(w string) bool { return slices.Contains([]string{"|", ">", ">>", "<", "&&", "&"}, w) })
			calls, words = append(calls, words[:end]), words[end:]
		}
	}
	return calls
}

// Each example is parsed as it would be for real, by a tree of its own.
func TestEveryCommandHasAnExampleThatParses(t *testing.T) {
	eachCommand(rootCommand(), func(cmd *cobra.Command) {
		shown := false
		for _, args := range exampleCalls(t, cmd.Example) {
			found, rest, err := rootCommand().Find(args)
			for _, check := range []func() error{
				func() error { return found.ParseFlags(rest) },
				func() error { return found.ValidateArgs(found.Flags().Args()) },
				found.ValidateRequiredFlags, found.ValidateFlagGroups,
			} {
				if err == nil {
					err = check()
				}
			}
			if err != nil {
				t.Errorf("%s: the example %q: %v", cmd.CommandPath(), args, err)
			}
			shown = shown || strings.HasPrefix(found.CommandPath(), cmd.CommandPath())
		}
		if !shown || cmd.Short == "" {
			t.Errorf("%s needs a summary, and an example of itself", cmd.CommandPath())
		}
	})
}

func TestCompletion(t *testing.T) {
	for _, shell := range []string{"bash", "zsh", "fish", "powershell"} {
		if got := scpnode(t, "completion", shell); got.status != 0 || !strings.Contains(got.stdout, "__complete") {
			t.Errorf("%s: %.200v", shell, got)
		}
	}
	for line, want := range map[string]string{"tok": "token\t", "token re": "revoke\t", "changes --si": "--since\t", "token create a --role ": "read\ncare\nadmin\n"} {
		if got := scpnode(t, append([]string{"__complete"}, strings.Split(line, " ")...)...); !strings.HasPrefix(got.stdout, want) {
			t.Errorf("%q is completed with %q, want %q", line, got.stdout, want)
		}
	}
}
