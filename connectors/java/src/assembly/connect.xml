<assembly xmlns="http://maven.apache.org/ASSEMBLY/2.2.0">
  <id>connect</id>
  <formats><format>zip</format></formats>
  <files>
    <file><source>${project.build.directory}/${project.build.finalName}.jar</source></file>
    <file><source>${project.basedir}/../../LICENSE-MIT</source></file>
    <file><source>${project.basedir}/../../LICENSE-APACHE</source></file>
  </files>
</assembly>
