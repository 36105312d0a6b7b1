package main

import "github.com/spf13/cobra"

func cdrCommand() *cobra.Command { return &cobra.Command{Use: "cdr", Hidden: true} }
