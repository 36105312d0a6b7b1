package main

import "github.com/spf13/cobra"

func portedCommand() *cobra.Command { return &cobra.Command{Use: "ported", Hidden: true} }
