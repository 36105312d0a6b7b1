package main

import "github.com/spf13/cobra"

func simOCSCommand() *cobra.Command { return &cobra.Command{Use: "ocs", Hidden: true} }
