<?xml version="1.0"?>
<ruleset name="gcpace">
  <rule ref="PSR12">
    <!-- Each program is one file, which both declares and runs. -->
    <exclude name="PSR1.Files.SideEffects"/>
    <exclude name="PSR1.Classes.ClassDeclaration.MissingNamespace"/>
  </rule>
  <rule ref="Generic.PHP.Syntax"/>
</ruleset>
