<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>blindsieve</groupId>
  <artifactId>blindsieve</artifactId>
  <version>0.1.1</version>
  <description>Seal rows for a blindsieve stream, and open a subscriber's</description>
  <licenses>
    <license><name>MIT</name></license>
    <license><name>Apache-2.0</name></license>
  </licenses>

  <properties>
    <project.build.sourceEncoding>UTF-8</project.build.sourceEncoding>
    <maven.compiler.release>17</maven.compiler.release>
    <kafka.version>4.4.0</kafka.version>
    <cargo.profile>release</cargo.profile>
  </properties>

  <!-- Your program, or the Connect worker, brings its own Kafka. -->
  <dependencies>
    <dependency>
      <groupId>org.apache.kafka</groupId><artifactId>kafka-clients</artifactId>
      <version>${kafka.version}</version><scope>provided</scope>
    </dependency>
    <dependency>
      <groupId>org.apache.kafka</groupId><artifactId>connect-api</artifactId>
      <version>${kafka.version}</version><scope>provided</scope>
    </dependency>
    <dependency>
      <groupId>org.apache.kafka</groupId><artifactId>connect-json</artifactId>
      <version>${kafka.version}</version><scope>provided</scope>
    </dependency>
    <dependency>
      <groupId>org.slf4j</groupId><artifactId>slf4j-api</artifactId>
      <version>1.7.36</version><scope>provided</scope>
    </dependency>
    <!-- Only an annotation, for Flink and Spark. -->
    <dependency>
      <groupId>com.esotericsoftware</groupId><artifactId>kryo</artifactId>
      <version>5.7.1</version><scope>provided</scope>
    </dependency>
  </dependencies>

  <build>
    <plugins>
      <plugin>
        <groupId>org.codehaus.mojo</groupId><artifactId>exec-maven-plugin</artifactId>
        <version>3.6.4</version>
        <executions>
          <execution>
            <phase>generate-resources</phase>
            <goals><goal>exec</goal></goals>
            <configuration>
              <executable>${project.basedir}/build-native</executable>
              <arguments>
                <argument>${cargo.profile}</argument>
                <argument>${project.build.outputDirectory}/blindsieve/libblindsieve-${os.name}-${os.arch}.so</argument>
              </arguments>
            </configuration>
          </execution>
        </executions>
      </plugin>
      <plugin>
        <artifactId>maven-compiler-plugin</artifactId><version>3.16.0</version>
        <configuration>
          <compilerArgs><arg>-Xlint:all</arg><arg>-Werror</arg></compilerArgs>
        </configuration>
      </plugin>
      <plugin>
        <artifactId>maven-assembly-plugin</artifactId><version>3.8.0</version>
        <executions>
          <execution>
            <phase>package</phase>
            <goals><goal>single</goal></goals>
            <configuration>
              <descriptors><descriptor>src/assembly/connect.xml</descriptor></descriptors>
            </configuration>
          </execution>
        </executions>
      </plugin>
      <plugin><artifactId>maven-resources-plugin</artifactId><version>3.5.0</version></plugin>
      <plugin><artifactId>maven-surefire-plugin</artifactId><version>3.6.1</version></plugin>
      <plugin><artifactId>maven-jar-plugin</artifactId><version>3.5.1</version></plugin>
      <plugin><artifactId>maven-install-plugin</artifactId><version>3.2.0</version></plugin>
    </plugins>
  </build>
</project>
