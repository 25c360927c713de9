package main

import "github.com/spf13/cobra"

func (a *app) quoteCommand() *cobra.Command { return group("quote", "") }
